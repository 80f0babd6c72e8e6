//! Exact conversion of a polynomial from a few primes to the others.

use crate::kernels::{Kernel, Multiple};
use crate::limb::Limb;
use crate::modulus::Modulus;

/// The form that a limb is in.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Values,
    Coefficients,
}

/// A polynomial x modulo D = q_0·q_1·…, with centred coefficients, in Garner's mixed radix:
/// x + (D − 1)/2 = y_0 + q_0·y_1 + q_0·q_1·y_2 + …, where 0 ≤ y_i < q_i.
pub(super) struct MixedRadix {
    kernel: Kernel,
    primes: Vec<usize>,
    digits: Vec<Limb>,
}

impl MixedRadix {
    /// From each prime's index, and x modulo that prime.
    pub fn new<'a>(
        kernel: Kernel,
        form: Form,
        residues: impl IntoIterator<Item = (usize, Multiple<'a>)>,
    ) -> Self {
        let mut this = Self {
            kernel,
            primes: Vec::new(),
            digits: Vec::new(),
        };
        for (prime, (factor, limb)) in residues {
            // y_i = (x + (D − 1)/2 − the digits so far) / (q_0·…·q_(i−1)), and D ≡ 0 here.
            let q = Modulus::of(prime);
            let inverse = q.inverse(this.modulus(q));
            let (x, half) = ((q.mul(factor, inverse), limb), q.mul(q.0 / 2, inverse));
            let mut terms = this.terms(q, q.neg(inverse));
            let digit = match form {
                Form::Values => kernel.backward(prime, x, half, &terms),
                Form::Coefficients => {
                    terms.push(x);
                    kernel.combined(prime, &terms, half)
                }
            };
            this.primes.push(prime);
            this.digits.push(digit);
        }
        this
    }

    /// D modulo another prime.
    pub fn modulus(&self, q: Modulus) -> u64 {
        q.product(self.primes.iter().copied())
    }

    /// The coefficients of factor·x modulo another prime, as a sum of multiples and a constant.
    pub fn times(&self, q: Modulus, factor: u64) -> (Vec<Multiple<'_>>, u64) {
        let half = q.mul(self.modulus(q) + q.0 - 1, q.0.div_ceil(2));
        (self.terms(q, factor), q.neg(q.mul(half, factor)))
    }

    /// The values of x modulo another prime.
    pub fn values(&self, prime: usize) -> Limb {
        let (terms, constant) = self.times(Modulus::of(prime), 1);
        self.kernel.forward(prime, &terms, constant, &[])
    }

    /// The digits, each with `factor` times its place value.
    fn terms(&self, q: Modulus, factor: u64) -> Vec<Multiple<'_>> {
        let place = |index: usize| q.mul(factor, q.product(self.primes[..index].iter().copied()));
        self.digits
            .iter()
            .enumerate()
            .map(|(index, digit)| (place(index), &digit[..]))
            .collect()
    }
}
