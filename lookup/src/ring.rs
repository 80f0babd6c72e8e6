//! Polynomials modulo X^N + 1 and q, as values modulo each of its two primes.

use std::array::from_fn;
use std::sync::LazyLock;

use hushql_lattice::kernels::{Transform, bit_reversed};
use hushql_lattice::{Kernel, Modulus};

use crate::params::{DEGREE, MODULUS, PRIMES};

/// Coefficients or values modulo one prime.
pub(crate) type Limb = Vec<u64>;

pub(crate) const ORDER: usize = 2 * DEGREE;

/// The key switches from X → X^5, which with X → X^-1 generates every automorphism.
pub(crate) const GENERATOR: usize = 5;

pub(crate) static TRANSFORMS: LazyLock<[Transform; 2]> =
    LazyLock::new(|| PRIMES.map(|prime| Transform::new(DEGREE, Modulus(prime))));

pub(crate) static KERNEL: LazyLock<Kernel> = LazyLock::new(Kernel::best);

/// Which public polynomial: each is uniform, and the same for every query.
#[derive(Clone, Copy)]
pub(crate) enum Mask {
    /// a_j, for the choice among a run's pages.
    Run(usize),
    /// w_l, for a digit of the key.
    Digit(usize),
}

impl Mask {
    /// Its coefficients come from BLAKE3, as 64 bits each modulo a prime, which is uniform to 2^-37.
    pub(crate) fn values(self) -> [Limb; 2] {
        let (kind, number) = match self {
            Self::Run(run) => (b'a', run),
            Self::Digit(digit) => (b'w', digit),
        };
        let mut hasher = blake3::Hasher::new_derive_key("hushql index masks, version 1");
        hasher
            .update(&[kind])
            .update(&(number as u64).to_le_bytes());
        let mut drawn = vec![[0; 8]; 2 * DEGREE];
        hasher.finalize_xof().fill(drawn.as_flattened_mut());
        let (first, second) = drawn.split_at(DEGREE);
        let residues = |drawn: &[[u8; 8]], prime: u64| -> Limb {
            drawn
                .iter()
                .map(|&bytes| u64::from_le_bytes(bytes) % prime)
                .collect()
        };
        [
            values_of(0, &residues(first, PRIMES[0])),
            values_of(1, &residues(second, PRIMES[1])),
        ]
    }
}

pub(crate) fn limb() -> Limb {
    vec![0; DEGREE]
}

/// The values of a polynomial whose coefficients are below 2^36.
pub(crate) fn values_of(prime: usize, coefficients: &[u64]) -> Limb {
    let mut values = limb();
    KERNEL.forward_into(
        &TRANSFORMS[prime],
        &mut values,
        &[(1, coefficients)],
        0,
        &[],
    );
    values
}

/// The coefficients in 0..q, from the values. `out` and `scratch` each hold N.
pub(crate) fn coefficients_into(out: &mut [u64], values: [&[u64]; 2], scratch: &mut [u64]) {
    // Garner: x = y_0 + q_0·y_1, where y_1 = (x − y_0)/q_0 modulo q_1.
    static INVERSE: LazyLock<u64> = LazyLock::new(|| Modulus(PRIMES[1]).inverse(PRIMES[0]));
    KERNEL.backward_into(&TRANSFORMS[0], out, (1, values[0]), 0, &[]);
    let less_first = [(PRIMES[1] - *INVERSE, &*out)];
    KERNEL.backward_into(
        &TRANSFORMS[1],
        scratch,
        (*INVERSE, values[1]),
        0,
        &less_first,
    );
    for (x, &y) in out.iter_mut().zip(&*scratch) {
        *x += PRIMES[0] * u64::from(y as u32);
    }
}

/// x·2^bits/q, rounded, modulo 2^bits.
pub(crate) fn switched<const BITS: u32>(x: u64) -> u64 {
    let scaled = u128::from(x) * const { (1 << (64 + BITS)) / MODULUS as u128 };
    ((scaled + (1 << 63)) >> 64) as u64 & ((1 << BITS) - 1)
}

/// A position holds the value at ψ to this odd power.
pub(crate) fn exponent_at(position: usize) -> usize {
    2 * bit_reversed(position, DEGREE) + 1
}

/// The position of the value at ψ to an odd power. That of its inverse is as far from the end.
pub(crate) fn position_of(exponent: usize) -> usize {
    static POSITIONS: LazyLock<[u16; DEGREE]> =
        LazyLock::new(|| from_fn(|half| bit_reversed(half, DEGREE) as u16));
    POSITIONS[exponent / 2 % DEGREE].into()
}

/// The values after X → X^5.
pub(crate) fn turn_into(out: &mut [u64], values: &[u64]) {
    static SOURCES: LazyLock<[u16; DEGREE]> =
        LazyLock::new(|| from_fn(|position| position_of(exponent_at(position) * GENERATOR) as u16));
    let values = &values[..DEGREE];
    for (to, &source) in out.iter_mut().zip(&*SOURCES) {
        *to = values[usize::from(source) % DEGREE];
    }
}
