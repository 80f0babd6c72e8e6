//! The tuned evaluator's ciphertexts.

use rayon::prelude::*;

use crate::limb::Limb;
use crate::scale::Scale;

/// A limb for each prime.
pub(super) type Polynomial = Vec<Limb>;

/// A ciphertext of the tuned evaluator.
#[derive(Clone)]
pub struct Ciphertext {
    /// Two, or three in a product.
    pub(super) polynomials: Vec<Polynomial>,
    pub(super) scale: Scale,
}

impl Ciphertext {
    /// The primes that it has left.
    pub fn primes(&self) -> usize {
        self.polynomials[0].len()
    }

    /// Makes every limb in parallel, from its polynomial's and its prime's index.
    pub(super) fn build(
        polynomials: usize,
        primes: usize,
        scale: Scale,
        limb: impl Fn(usize, usize) -> Limb + Sync,
    ) -> Self {
        let polynomial = |index| {
            (0..primes)
                .into_par_iter()
                .map(|prime| limb(index, prime))
                .collect()
        };
        Self {
            polynomials: (0..polynomials).into_par_iter().map(polynomial).collect(),
            scale,
        }
    }

    /// From each prime's limbs of both polynomials.
    pub(super) fn of_pairs(pairs: impl IntoIterator<Item = [Limb; 2]>, scale: Scale) -> Self {
        let (first, second) = pairs.into_iter().map(<(_, _)>::from).unzip();
        Self {
            polynomials: vec![first, second],
            scale,
        }
    }

    pub(super) fn limb(&self, polynomial: usize, prime: usize) -> &[u64] {
        &self.polynomials[polynomial][prime]
    }

    pub(super) fn pair(&self, prime: usize) -> [&[u64]; 2] {
        [self.limb(0, prime), self.limb(1, prime)]
    }

    /// v is small, so it is also what the ciphertext decrypts to modulo fewer primes.
    pub(super) fn lowered(&self, primes: usize) -> Self {
        let keep = |polynomial: &Polynomial| polynomial.iter().take(primes).cloned().collect();
        Self {
            polynomials: self.polynomials.iter().map(keep).collect(),
            scale: self.scale,
        }
    }
}
