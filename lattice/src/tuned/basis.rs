//! Exact conversion of a polynomial from a few primes to the others.

use rayon::prelude::*;

use super::Keyless;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::SLOTS;

/// A polynomial x modulo D = q_0·q_1·…, with centred coefficients, in Garner's mixed radix:
/// x + (D − 1)/2 = y_0 + q_0·y_1 + q_0·q_1·y_2 + …, where 0 ≤ y_i < q_i.
pub(super) struct MixedRadix {
    arithmetic: Keyless,
    primes: Vec<usize>,
    digits: Vec<Limb>,
}

impl MixedRadix {
    /// From each prime's index, a factor, and values: x is the factor times those values.
    pub fn new(arithmetic: Keyless, mut residues: Vec<(usize, u64, Limb)>) -> Self {
        residues
            .par_iter_mut()
            .for_each(|(prime, _, limb)| arithmetic.0.backward_times_n(*prime, limb));
        let mut this = Self {
            arithmetic,
            primes: Vec::new(),
            digits: Vec::new(),
        };
        for (prime, factor, limb) in residues {
            // y_i = (x + (D − 1)/2 − the digits so far) / (q_0·…·q_(i−1)), and D ≡ 0 here.
            let q = Modulus::of(prime);
            let inverse = q.inverse(q.product(this.primes.iter().copied()));
            let mut terms = this.terms(q, q.neg(inverse));
            terms.push((
                q.mul(q.mul(factor, inverse), q.inverse(SLOTS as u64)),
                &limb,
            ));
            let digit = arithmetic.combined(prime, &terms, q.mul(q.0 / 2, inverse));
            this.primes.push(prime);
            this.digits.push(digit);
        }
        this
    }

    /// The values of x modulo another prime.
    pub fn values(&self, prime: usize) -> Limb {
        let q = Modulus::of(prime);
        let half = q.mul(
            q.product(self.primes.iter().copied()) + q.0 - 1,
            q.0.div_ceil(2),
        );
        let mut limb = self
            .arithmetic
            .combined(prime, &self.terms(q, 1), q.neg(half));
        self.arithmetic.0.forward(prime, &mut limb);
        limb
    }

    /// The digits, each with `factor` times its place value.
    fn terms(&self, q: Modulus, factor: u64) -> Vec<(u64, &[u64])> {
        let place = |index: usize| q.mul(factor, q.product(self.primes[..index].iter().copied()));
        self.digits
            .iter()
            .enumerate()
            .map(|(index, digit)| (place(index), &digit[..]))
            .collect()
    }
}
