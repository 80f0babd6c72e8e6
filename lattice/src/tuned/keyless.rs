//! Sums and tensor products, which need no key.

use rayon::prelude::*;

use super::ciphertext::Ciphertext;
use crate::evaluator::Adder;
use crate::kernels::Kernel;
use crate::modulus::Modulus;

/// The part of the tuned evaluator that needs no key.
#[derive(Clone, Copy)]
pub struct Keyless(pub Kernel);

impl Keyless {
    /// Σ k·a at the first term's scale, on the primes that all terms have.
    pub(super) fn weighted_sum(self, terms: &[(u32, &Ciphertext)]) -> Ciphertext {
        let scale = terms[0].1.scale;
        let (mut polynomials, mut primes) = (0, usize::MAX);
        for (_, a) in terms {
            polynomials = polynomials.max(a.polynomials.len());
            primes = primes.min(a.primes());
        }
        Ciphertext::build(polynomials, primes, scale, |index, prime| {
            let present = terms.iter().filter(|(_, a)| index < a.polynomials.len());
            let multiples = present.map(|&(k, a)| {
                let multiplier = a.scale.times(k).multiplier_to(scale);
                (Modulus::of(prime).residue(multiplier), a.limb(index, prime))
            });
            self.0.combined(prime, &multiples.collect::<Vec<_>>(), 0)
        })
    }

    /// a·b, plus k·c if there is one.
    pub(super) fn tensor(
        self,
        a: &Ciphertext,
        b: &Ciphertext,
        plus: Option<(u32, &Ciphertext)>,
    ) -> Ciphertext {
        assert!(a.polynomials.len() == 2 && b.polynomials.len() == 2);
        let scale = a.scale.product(b.scale);
        let plus = plus.map(|(k, c)| (c.scale.times(k).multiplier_to(scale), c));
        let primes = (a.primes().min(b.primes())).min(plus.map_or(usize::MAX, |(_, c)| c.primes()));
        let limbs = |prime| {
            let plus = plus.map(|(k, c)| (Modulus::of(prime).residue(k), c.pair(prime)));
            let [c0, c1, c2] = self.0.tensor(prime, [a.pair(prime), b.pair(prime)], plus);
            (c0, (c1, c2))
        };
        let (c0, (c1, c2)) = (0..primes).into_par_iter().map(limbs).collect();
        Ciphertext {
            polynomials: vec![c0, c1, c2],
            scale,
        }
    }
}

impl Adder for Keyless {
    type Vector = Ciphertext;

    fn add_multiple(&self, a: &Ciphertext, k: u32, b: &Ciphertext) -> Ciphertext {
        self.weighted_sum(&[(1, a), (k, b)])
    }
}
