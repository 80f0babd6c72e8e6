//! Key switching and modulus switching.
//!
//! Key switching is the hybrid method: the digits of c·P/t meet the key modulo q·P, and the sum
//! is divided by P. When a prime is to be spent as well, one division serves both.

use rayon::prelude::*;

use super::basis::MixedRadix;
use super::keys::SwitchingKey;
use super::{Ciphertext, Keyless, Polynomial};
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::PLAIN;

const T: u64 = PLAIN as u64;

impl Keyless {
    /// Divides by the last prime.
    pub(super) fn rescaled(self, a: &Ciphertext) -> Ciphertext {
        let last = a.primes() - 1;
        let divide = |polynomial: &Polynomial| {
            let residue = (last, Modulus::of(last).inverse(T), polynomial[last].clone());
            self.divided(last, vec![residue], |prime| {
                vec![(1, &polynomial[prime][..])]
            })
        };
        Ciphertext {
            polynomials: a.polynomials.par_iter().map(divide).collect(),
            scale: a.scale.after_dropping(last),
        }
    }

    /// Replaces the last polynomial of `a`, which decrypts under the key's source secret, by two
    /// that decrypt under s, and keeps `keep` primes: all of them, or all but one.
    pub(super) fn switched(self, key: &SwitchingKey, a: &Ciphertext, keep: usize) -> Ciphertext {
        let (source, others) = a
            .polynomials
            .split_last()
            .expect("a ciphertext has polynomials");
        let primes = a.primes();
        let basis: Vec<usize> = (0..primes).chain(key.gadget.special_primes()).collect();
        let divide = |(index, mut sums): (usize, Polynomial)| {
            // x = t·sums + P·addend, so x/t is just the sums modulo a special prime.
            let addend = others.get(index);
            let mut residues: Vec<_> = basis[keep..]
                .iter()
                .zip(sums.split_off(keep))
                .map(|(&prime, limb)| (prime, 1, limb))
                .collect();
            if let Some(addend) = addend.filter(|_| keep < primes) {
                let terms = [
                    (1, &residues[0].2[..]),
                    (key.digit_factor(keep), &addend[keep][..]),
                ];
                residues[0].2 = self.combined(keep, &terms, 0);
            }
            self.divided(keep, residues, |prime| {
                let special = Modulus::of(prime).product(key.gadget.special_primes());
                let addend = addend.map(|addend| (special, &addend[prime][..]));
                [(T, &sums[prime][..])].into_iter().chain(addend).collect()
            })
        };
        let sums = self.key_sums(key, source, &basis);
        let scale = if keep < primes {
            a.scale.after_dropping(keep)
        } else {
            a.scale
        };
        Ciphertext {
            polynomials: sums.into_par_iter().enumerate().map(divide).collect(),
            scale,
        }
    }

    /// Σ digit · key, for both halves of the key, modulo each prime of the basis.
    fn key_sums(self, key: &SwitchingKey, source: &Polynomial, basis: &[usize]) -> [Polynomial; 2] {
        let spans = key.gadget.digits(source.len());
        let digit = |span: &std::ops::Range<usize>| {
            let residue = |prime| (prime, key.digit_factor(prime), Limb::clone(&source[prime]));
            MixedRadix::new(self, span.clone().map(residue).collect())
        };
        let digits: Vec<_> = spans.par_iter().map(digit).collect();
        let sums = |&prime: &usize| {
            let foreign = |(span, digit): (&std::ops::Range<usize>, &MixedRadix)| {
                (!span.contains(&prime)).then(|| digit.values(prime))
            };
            let values: Vec<_> = spans.iter().zip(&digits).map(foreign).collect();
            // Modulo its own primes a digit is the source, and the key holds the factor.
            let terms: Vec<_> = (values.iter().zip(&key.digits))
                .map(|(values, [b, a])| {
                    let values = values.as_ref().unwrap_or_else(|| &source[prime]);
                    ([&b[prime][..], &a[prime][..]], &values[..])
                })
                .collect();
            let (mut first, mut second) = (Limb::scratch(), Limb::scratch());
            self.0
                .dot(Modulus::of(prime), [&mut first, &mut second], &terms, false);
            (first, second)
        };
        <(Polynomial, Polynomial)>::into(basis.par_iter().map(sums).unzip())
    }

    /// (x − t·[x/t]_D) / D modulo the first `keep` primes, which leaves x/D mod t as it was.
    /// `residues` give x/t modulo the primes of D, and `terms` sum to x modulo a kept prime.
    fn divided<'a>(
        self,
        keep: usize,
        residues: Vec<(usize, u64, Limb)>,
        terms: impl Fn(usize) -> Vec<(u64, &'a [u64])> + Sync,
    ) -> Polynomial {
        let dropped: Vec<usize> = residues.iter().map(|&(prime, ..)| prime).collect();
        let remainder = MixedRadix::new(self, residues);
        let quotient = |prime| {
            let q = Modulus::of(prime);
            let inverse = q.inverse(q.product(dropped.iter().copied()));
            let remainder = remainder.values(prime);
            let terms = terms(prime).into_iter().map(|(k, x)| (k, x as &[u64]));
            let terms = terms.chain([(q.neg(T), &remainder[..])]);
            self.combined(
                prime,
                &terms
                    .map(|(k, x)| (q.mul(k, inverse), x))
                    .collect::<Vec<_>>(),
                0,
            )
        };
        (0..keep).into_par_iter().map(quotient).collect()
    }
}
