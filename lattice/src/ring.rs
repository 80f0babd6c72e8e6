//! Monomials and rotations in transformed form, and the slot encoding.
//!
//! Position p of a transform holds the value at ψ^(2·bitrev(p) + 1), for the prime's root ψ. The
//! slots of a plaintext are the positions of its transform modulo t. So a polynomial in X^w has
//! equal slots in each run of w, and rotations by multiples of 64/w steps keep to those runs.

use std::borrow::Cow;
use std::sync::{LazyLock, OnceLock};
use std::time::Instant;

use tfhe_ntt::{prime32, prime64};

use crate::field;
use crate::kernels::bit_reversed;
use crate::kernels::profile::{Work, timed};
use crate::limb::Limb;
use crate::limb_kernels::transform;
use crate::modulus::Modulus;
use crate::params::{ORBIT, PLAIN, PRIMES, ROTATION_EXPONENT, SHARE_PRIMES, SLOTS};

const ORDER: usize = 2 * SLOTS;

static EXPONENTS: LazyLock<Vec<u16>> = LazyLock::new(|| {
    (0..SLOTS)
        .map(|position| (2 * bit_reversed(position, SLOTS) + 1) as u16)
        .collect()
});

/// The values of X^power. The low powers, which every limb of a share meets, are kept.
pub(crate) fn monomial(prime: usize, power: usize) -> Cow<'static, Limb> {
    static KEPT: [[OnceLock<Limb>; 2 * ORBIT]; SHARE_PRIMES] =
        [const { [const { OnceLock::new() }; _] }; _];
    let made = || new_monomial(prime, power);
    match KEPT.get(prime).and_then(|kept| kept.get(power)) {
        Some(kept) => Cow::Borrowed(kept.get_or_init(made)),
        None => Cow::Owned(made()),
    }
}

fn new_monomial(prime: usize, power: usize) -> Limb {
    static POWERS: [OnceLock<Vec<u64>>; PRIMES.len()] = [const { OnceLock::new() }; _];
    let powers = POWERS[prime].get_or_init(|| {
        let powers = Modulus::of(prime).powers(transform(prime).root());
        powers.take(ORDER).collect()
    });
    // A polynomial in X^run has equal values in each run.
    let (mut limb, run) = (Limb::scratch(), 1 << (power | SLOTS).trailing_zeros());
    let value = |&e: &u16| powers[usize::from(e) * power % ORDER];
    match run {
        ..8 => (limb.iter_mut().zip(&*EXPONENTS)).for_each(|(to, e)| *to = value(e)),
        _ => (limb.chunks_mut(run).zip(EXPONENTS.iter().step_by(run)))
            .for_each(|(to, e)| to.fill(value(e))),
    }
    limb
}

/// A rotation by this many steps is the automorphism X → X^exponent.
fn rotation_exponent(steps: usize) -> usize {
    Modulus(ORDER as u64).pow(ROTATION_EXPONENT as u64, steps as u64) as usize
}

/// Where each position's value comes from, in a rotation by a power of two.
fn sources(steps: usize) -> &'static [u16] {
    static SOURCES: [OnceLock<Vec<u16>>; ORBIT.ilog2() as usize] = [const { OnceLock::new() }; _];
    assert!(steps.is_power_of_two());
    SOURCES[steps.ilog2() as usize].get_or_init(|| {
        let g = rotation_exponent(steps);
        let source = |&e: &u16| bit_reversed(usize::from(e) * g % ORDER / 2, SLOTS) as u16;
        EXPONENTS.iter().map(source).collect()
    })
}

/// The values, or the slots, of a polynomial after a rotation by a power of two.
pub(crate) fn rotated<T: Copy>(values: &[T], steps: usize) -> impl Iterator<Item = T> {
    let values = &values[..SLOTS];
    let sources = sources(steps).iter();
    sources.map(|&source| values[usize::from(source) % SLOTS])
}

/// The coefficients of a polynomial after a rotation by one step. A zero may come out as q.
pub(crate) fn coefficients_rotated(prime: usize, coefficients: &[u64]) -> Limb {
    // Degree j comes from degree j/g mod 2N, where X^N = −1. As g ≡ 1 mod ROW, that stays in its
    // column of a matrix with rows this long, so a cache line of columns is done at a time.
    const ROW: usize = ORDER / ORBIT;
    let inverse = rotation_exponent(ORBIT - 1);
    let (mut rotated, mut lines) = (Limb::scratch(), [[0; 8]; ORBIT]);
    for first in (0..ROW).step_by(8) {
        for (row, from) in coefficients.as_chunks::<ROW>().0[..ORBIT / 2]
            .iter()
            .enumerate()
        {
            lines[row] = std::array::from_fn(|column| from[first + column]);
            lines[row + ORBIT / 2] = lines[row].map(|c| PRIMES[prime] - c);
        }
        let moves: [_; 8] = std::array::from_fn(|column| (first + column) * inverse / ROW);
        for (row, to) in rotated.as_chunks_mut::<ROW>().0.iter_mut().enumerate() {
            for (column, to) in to[first..][..8].iter_mut().enumerate() {
                *to = lines[(row + moves[column]) % ORBIT][column];
            }
        }
    }
    rotated
}

/// Rotates coefficients by half a cycle, which is X → −X. A zero may come out as q.
pub(crate) fn turn_coefficients_half_way(prime: usize, coefficients: &mut [u64]) {
    for [_, odd] in coefficients.as_chunks_mut().0 {
        *odd = PRIMES[prime] - *odd;
    }
}

/// Rotates values or slots by half a cycle.
pub(crate) fn turn_half_way<T>(values: &mut [T]) {
    for [even, odd] in values.as_chunks_mut().0 {
        std::mem::swap(even, odd);
    }
}

/// Each slot's place in its cycle: a step gives it the value from the next place.
pub fn places_in_cycles() -> &'static [u8] {
    static PLACES: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let mut places = vec![0; SLOTS];
        for first in (0..SLOTS).step_by(ORBIT) {
            (0..ORBIT as u8).fold(first, |slot, place| {
                places[slot] = place;
                sources(1)[slot].into()
            });
        }
        places
    });
    &PLACES
}

static ENCODER: LazyLock<prime32::Plan> =
    LazyLock::new(|| prime32::Plan::try_new(SLOTS, PLAIN).expect("t is 1 mod 2N"));

/// The slots of the plaintext with these leading coefficients.
pub fn slots_of(coefficients: &[u32]) -> Vec<u32> {
    let mut slots = vec![0; SLOTS];
    slots[..coefficients.len()].copy_from_slice(coefficients);
    ENCODER.fwd(&mut slots);
    slots
}

/// The coefficients of the plaintext with these slots.
pub fn coefficients_of(mut slots: Vec<u32>) -> Vec<u32> {
    ENCODER.inv(&mut slots);
    ENCODER.normalize(&mut slots);
    slots
}

/// Writes plaintext (`column`, `term`) into zeroed slots, each below t.
pub type Fill<'a> = &'a (dyn Fn(usize, usize, &mut [u32]) + Sync);

/// One of `fill`'s plaintexts.
pub(crate) fn filled(fill: Fill, column: usize, term: usize) -> Vec<u32> {
    let mut slots = vec![0; SLOTS];
    fill(column, term, &mut slots);
    slots
}

/// The coefficients of N times one of `fill`'s plaintexts, centred to keep noise low. Callers fold
/// the N into a ciphertext's scale.
pub(crate) fn encode_times_n(fill: Fill, column: usize, term: usize) -> Vec<i32> {
    timed(Work::Encode, || {
        let mut slots = filled(fill, column, term);
        ENCODER.inv(&mut slots);
        slots.into_iter().map(field::centred).collect()
    })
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
    use crate::kernels::Kernel;

    #[test]
    fn monomials_and_rotations_agree_with_the_transform() {
        let x: Vec<_> = (0..SLOTS).map(|degree| i32::from(degree == 777)).collect();
        for prime in 0..PRIMES.len() {
            let values = Kernel::best().lifted(prime, &x);
            assert!(*values == **monomial(prime, 777));
            let coefficients = Limb::from_values((0..SLOTS as u64).map(|j| j * j % 1000));
            let of = |limb: &Limb| Kernel::best().forward(prime, &[(1, limb)], 0, &[]);
            let turned = of(&coefficients_rotated(prime, &coefficients));
            assert!(rotated(&of(&coefficients), 1).eq(turned.iter().copied()));
            let twice = monomial(prime, 777 * ROTATION_EXPONENT.pow(2) % ORDER);
            assert!(rotated(&values, 2).eq(twice.iter().copied()));
        }
    }

    /// Clients and servers must agree on it, whichever release of `tfhe-ntt` built them.
    #[test]
    fn the_order_of_the_slots_is_fixed() {
        let root = |&e: &u16| field::FIELD.pow(7282, e.into()) as u32;
        assert!(slots_of(&[0, 1]).into_iter().eq(EXPONENTS.iter().map(root)));
    }

    #[test]
    fn a_step_moves_each_run_round_its_cycle() {
        let places = places_in_cycles();
        assert!(rotated(places, 1).eq(places.iter().map(|place| (place + 1) % ORBIT as u8)));
        let slots: Vec<_> = (0..SLOTS).collect();
        for (steps, run) in [(1, 64), (4, 16), (32, 2)] {
            let moved = rotated(&slots, steps).enumerate();
            assert!(
                moved
                    .into_iter()
                    .all(|(to, from)| (to ^ from) / (run / 2) == 1)
            );
        }
    }
}
