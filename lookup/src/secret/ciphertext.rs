//! Encryption, and the one way from a ciphertext to bytes.
//!
//! A ciphertext's coefficients look uniform modulo q, so any function of them alone hides the
//! plaintext. Rounding to fewer bits is such a function, but its results are not uniform, because
//! q/2^bits is not whole. A plaintext that was added afterwards would shift their pattern, and show.
//! So nothing outside this module can reach a coefficient, before or after it is rounded.

use hushql_lattice::{Modulus, bits, sample};
use zeroize::Zeroizing;

use super::polynomials::{Secret, lifted, polynomial, product, wiped};
use crate::params::{DEGREE, MODULUS, PRIMES, VARIANCE, WORD_BITS};
use crate::ring::{KERNEL, Limb, switched, turn_into};

/// Δ = ⌊q/2^16⌋, which a plaintext of one is worth. It is less than 1 below the exact step, so a
/// word of the reply is off by under 2^15 in a step of 2^37.
const STEP: u64 = MODULUS >> WORD_BITS;

/// The coefficients of e − mask·s + the plaintext, modulo q, for a fresh error e.
pub(super) struct Ciphertext(Zeroizing<Limb>);

impl Ciphertext {
    /// Encrypts Δ·X^place, or zero for a place of N or more. The time does not depend on the place.
    pub fn of_choice(mask: &[Limb; 2], secret: &Secret, place: usize) -> Self {
        Self::with_step_at(masked_error(mask, secret, 0), place)
    }

    /// Encrypts `multiple`·s(X^5), which is one digit of the key.
    pub fn of_turned_secret(mask: &[Limb; 2], secret: &Secret, multiple: u64) -> Self {
        Self(masked_error(mask, secret, multiple))
    }

    /// Appends the first `count` coefficients, each rounded to `BITS` bits.
    pub fn write_rounded<const BITS: u32>(self, count: usize, bytes: &mut Vec<u8>) {
        let rounded = self.0[..count].iter().copied().map(switched::<BITS>);
        bits::pack(BITS, rounded, bytes);
    }

    fn with_step_at(mut coefficients: Zeroizing<Limb>, place: usize) -> Self {
        for (degree, coefficient) in coefficients.iter_mut().enumerate() {
            let sum = *coefficient + STEP * u64::from(degree == place);
            // Below q the difference wraps around, and the sum is the lesser.
            *coefficient = sum.min(sum.wrapping_sub(MODULUS));
        }
        Self(coefficients)
    }
}

/// The coefficients of e − mask·s + `multiple`·s(X^5), for a fresh e.
fn masked_error(mask: &[Limb; 2], secret: &Secret, multiple: u64) -> Zeroizing<Limb> {
    let error = lifted(&sample::small(DEGREE, VARIANCE));
    polynomial(|prime| {
        let q = PRIMES[prime];
        let mut turned = wiped();
        turn_into(&mut turned, &secret[prime]);
        let masked = product(prime, &[(&mask[prime], &secret[prime])]);
        let terms = [
            (1, &error[prime][..]),
            (q - 1, &masked[..]),
            (multiple % q, &turned[..]),
        ];
        let mut sum = wiped();
        KERNEL.combine_into(Modulus(q), &mut sum, &terms, 0);
        sum
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::ops::Range;

    use super::*;
    use crate::params::CHOICE_BITS;

    /// For each number that is sent, how many of these encryptions of zero give it.
    fn counts(zeros: Range<u64>, place: usize) -> BTreeMap<u64, u32> {
        let mut counts = BTreeMap::new();
        for zero in zeros {
            let mut bytes = Vec::new();
            Ciphertext::with_step_at(Zeroizing::new(vec![zero % MODULUS]), place)
                .write_rounded::<CHOICE_BITS>(1, &mut bytes);
            let sent = bits::unpack(CHOICE_BITS, &bytes).next().unwrap();
            *counts.entry(sent).or_default() += 1;
        }
        counts
    }

    /// An encryption of zero is uniform, so these counts are the chances of the numbers.
    #[test]
    fn each_number_is_as_likely_with_the_flag_as_without() {
        const WIDTH: u64 = 100_000;
        // The second range passes q, and starts again at zero.
        for start in [MODULUS / 3, MODULUS - WIDTH / 2] {
            let unflagged = counts(start..start + WIDTH, DEGREE);
            let flagged = counts(start - STEP..start - STEP + WIDTH, 0);
            let sizes = |size| unflagged.values().filter(|&&count| count == size).count();
            assert!(sizes(511) > 1 && sizes(512) > 1, "there is no pattern");
            assert_eq!(flagged, unflagged);
        }
    }
}
