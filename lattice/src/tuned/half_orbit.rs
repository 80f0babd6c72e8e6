//! Sums over an orbit of which only the first half was made: baby steps and one giant step.
//!
//! With σ for half a turn, Σ p_r·c_r over the far half is σ(Σ σ(p_r)·c_(r−32)), which costs a second
//! sum and a key switch for each block.

use rayon::prelude::*;

use super::basis::Form;
use super::held::Held;
use super::{Ciphertext, Tuned};
use crate::params::{Gadget, ORBIT};
use crate::ring;
use crate::ring::Fill;

/// Up to this many sums, that costs less than the other half's rotations.
const MOST_COLUMNS: usize = 32;

/// Sums that are made at once. Each is two until they are joined.
const BATCH: usize = 8;

/// Whether only the first half of an orbit is made.
pub(crate) fn suits_half_orbit(
    vectors: usize,
    period: usize,
    primes: usize,
    columns: usize,
) -> bool {
    (vectors, period) == (1, ORBIT) && primes <= Gadget::HALF_TURN.reach && columns <= MOST_COLUMNS
}

/// Each column's reduced sum over each whole orbit.
pub(super) fn sums(
    e: &Tuned,
    halves: &[&Held],
    columns: usize,
    fill: Fill,
) -> Vec<Vec<Ciphertext>> {
    let mut all = Vec::new();
    for first in (0..columns).step_by(BATCH) {
        let near_and_far = |column: usize, term: usize, slots: &mut [u32]| {
            fill(first + column / 2, term + column % 2 * ORBIT / 2, slots);
            if column % 2 == 1 {
                ring::turn_half_way(slots);
            }
        };
        let count = 2 * BATCH.min(columns - first);
        let sums = Held::sums(halves, e, 1, count, &near_and_far, |sum, form| (sum, form));
        all.par_extend(sums.into_par_iter().chunks(2).map(|mut pair| {
            let (far, near) = (pair.remove(1), pair.remove(0));
            near.into_iter()
                .zip(far)
                .map(|((near, form), (far, _))| joined(e, near, far, form))
                .collect()
        }));
    }
    all
}

/// near + σ(far), reduced. One division serves the rotation and the prime.
fn joined(e: &Tuned, mut near: Ciphertext, mut far: Ciphertext, form: Form) -> Ciphertext {
    for limbs in &mut far.polynomials {
        for (prime, limb) in limbs.iter_mut().enumerate() {
            match form {
                Form::Values => ring::turn_half_way(limb),
                Form::Coefficients => ring::turn_coefficients_half_way(prime, limb),
            }
        }
    }
    for (prime, limb) in near.polynomials[0].iter_mut().enumerate() {
        *limb = (e.keyless.0).combined(prime, &[(1, limb), (1, far.limb(0, prime))], 0);
    }
    near.polynomials.extend(far.polynomials.pop());
    let key = e.keys.get(Gadget::HALF_TURN);
    e.keyless.switched(key, &near, form, near.primes() - 1)
}
