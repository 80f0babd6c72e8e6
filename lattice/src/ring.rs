//! Monomials and rotations in transformed form, and the slot encoding.
//!
//! Position p of a transform holds the value at ψ^(2·bitrev(p) + 1), for the prime's root ψ.

use std::sync::{LazyLock, OnceLock};
use std::time::Instant;

use tfhe_ntt::{prime32, prime64};

use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::{CYCLE, PLAIN, PRIMES, ROTATION_EXPONENT, SLOTS};
use crate::{field, kernels};

const ORDER: usize = 2 * SLOTS;

pub(crate) fn bit_reversed(index: usize) -> usize {
    index.reverse_bits() >> (usize::BITS - SLOTS.ilog2())
}

static EXPONENTS: LazyLock<Vec<u16>> = LazyLock::new(|| {
    (0..SLOTS)
        .map(|position| (2 * bit_reversed(position) + 1) as u16)
        .collect()
});

/// The values of X^power.
pub(crate) fn monomial(prime: usize, power: usize) -> Limb {
    static POWERS: [OnceLock<Vec<u64>>; PRIMES.len()] = [const { OnceLock::new() }; _];
    let powers = POWERS[prime].get_or_init(|| {
        let root = kernels::root(prime);
        let next = |power: &u64| Some(Modulus::of(prime).mul(*power, root));
        std::iter::successors(Some(1), next).take(ORDER).collect()
    });
    Limb::from_values(
        EXPONENTS
            .iter()
            .map(|&e| powers[usize::from(e) * power % ORDER]),
    )
}

/// The values of a(X^g), for the rotation's g, from those of a(X).
pub(crate) fn rotated(limb: &[u64]) -> Limb {
    static SOURCES: LazyLock<Vec<u16>> = LazyLock::new(|| {
        let source = |&e: &u16| bit_reversed(usize::from(e) * ROTATION_EXPONENT % ORDER / 2) as u16;
        EXPONENTS.iter().map(source).collect()
    });
    Limb::from_values(SOURCES.iter().map(|&source| limb[usize::from(source)]))
}

/// The slots of the plaintext X, in the `fhe` crate's order: ψ^(3^i), then ψ^(−3^i).
pub(crate) static SLOT_ROOTS: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let modulus = fhe_math::zq::Modulus::new(PLAIN.into()).expect("t is a valid modulus");
    let library = fhe_math::ntt::NttOperator::new(&modulus, SLOTS).expect("t is 1 mod 2N");
    let mut x = vec![0; SLOTS];
    x[1] = 1;
    library.forward(&mut x);
    let cubes = |root: u32| {
        std::iter::successors(Some(root), |&r| Some(field::mul(r, field::mul(r, r)))).take(CYCLE)
    };
    cubes(x[0] as u32)
        .chain(cubes(field::div(1, x[0] as u32)))
        .collect()
});

struct Encoder {
    plan: prime32::Plan,
    slot_at_position: Vec<u16>,
}

static ENCODER: LazyLock<Encoder> = LazyLock::new(|| {
    let plan = prime32::Plan::try_new(SLOTS, PLAIN).expect("t is 1 mod 2N");
    let mut slot_of_root = vec![0; PLAIN as usize];
    for (slot, &root) in SLOT_ROOTS.iter().enumerate() {
        slot_of_root[root as usize] = slot as u16;
    }
    let mut x = vec![0; SLOTS];
    x[1] = 1;
    plan.fwd(&mut x);
    let slot_at_position = x.iter().map(|&root| slot_of_root[root as usize]).collect();
    Encoder {
        plan,
        slot_at_position,
    }
});

/// The coefficients of N times the plaintext with these slots, centred to keep noise low. Callers
/// fold the N into a ciphertext's scale.
pub(crate) fn encode_times_n(slots: &[u32]) -> Vec<i32> {
    let Encoder {
        plan,
        slot_at_position,
    } = &*ENCODER;
    let mut values: Vec<u32> = slot_at_position
        .iter()
        .map(|&s| slots[usize::from(s)])
        .collect();
    plan.inv(&mut values);
    values.into_iter().map(field::centred).collect()
}

/// One NTT-time on this machine: a degree-16,384 forward transform of `tfhe-ntt` over a 48-bit
/// prime on an aligned buffer. The median of many batches, so that a busy moment does not count.
pub fn reference_transform_seconds() -> f64 {
    const BATCH: u32 = 50;
    let prime =
        tfhe_ntt::prime::largest_prime_in_arithmetic_progression64(ORDER as u64, 1, 0, 1 << 48)
            .expect("there are 48-bit primes that are 1 mod 2N");
    let plan = prime64::Plan::try_new(SLOTS, prime).expect("the prime is 1 mod 2N");
    let mut limb = Limb::from_values(0..);
    let time_batch = |_| {
        let start = Instant::now();
        (0..BATCH).for_each(|_| plan.fwd(std::hint::black_box(&mut limb)));
        start.elapsed() / BATCH
    };
    let mut times: Vec<_> = (0..41).map(time_batch).collect();
    times.sort();
    times[times.len() / 2].as_secs_f64()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn monomials_and_rotations_agree_with_the_transform() {
        for prime in 0..PRIMES.len() {
            let mut x = Limb::from_values((0..SLOTS).map(|degree| u64::from(degree == 777)));
            kernels::Kernel::best().forward(prime, &mut x);
            assert!(*x == *monomial(prime, 777));
            assert!(*rotated(&x) == *monomial(prime, 777 * ROTATION_EXPONENT % ORDER));
        }
    }
}
