//! Key switching and modulus switching.
//!
//! Key switching is the hybrid method: the digits of c·P/t meet the key modulo q·P, and the sum
//! is divided by P. When a prime is to be spent as well, one division serves both.
//!
//! To divide x by D is to take (x − t·[x/t]_D) / D, which leaves x/D mod t as it was.

use std::ops::Range;

use rayon::prelude::*;

use super::basis::{Form, MixedRadix};
use super::ciphertext::Polynomial;
use super::keys::SwitchingKey;
use super::{Ciphertext, Keyless};
use crate::kernels::Multiple;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::PLAIN;
use crate::scale::Scale;

const T: u64 = PLAIN as u64;

type Digit = (Range<usize>, MixedRadix);

impl Keyless {
    /// Divides by the last prime. The result is in values, whichever form `a` is in.
    pub(super) fn rescaled(self, a: &Ciphertext, form: Form) -> Ciphertext {
        let last = a.primes() - 1;
        let divide = |polynomial: &Polynomial| {
            let residue = (Modulus::of(last).inverse(T), &polynomial[last][..]);
            let remainder = MixedRadix::new(self.0, form, [(last, residue)]);
            let quotient = |prime: usize| {
                let x = vec![(1, &polynomial[prime][..])];
                let (mut terms, constant, mut x) = division(&remainder, prime, x);
                if let Form::Coefficients = form {
                    terms.append(&mut x);
                }
                self.0.forward(prime, &terms, constant, &x)
            };
            (0..last).into_par_iter().map(quotient).collect()
        };
        Ciphertext {
            polynomials: a.polynomials.par_iter().map(divide).collect(),
            scale: a.scale.after_dropping(last),
        }
    }

    /// Replaces the last polynomial of `a`, which decrypts under the key's source secret, by two
    /// that decrypt under s, and keeps `keep` primes: all of them, or all but one. The result is
    /// in values if a prime is spent, and otherwise in the form of `a`.
    pub(super) fn switched(
        self,
        key: &SwitchingKey,
        a: &Ciphertext,
        form: Form,
        keep: usize,
    ) -> Ciphertext {
        let (source, others) = a
            .polynomials
            .split_last()
            .expect("a ciphertext has polynomials");
        let primes = a.primes();
        let digits = self.digits(key, source, form);
        let sums = |prime| self.key_sums(key, source, form, &digits, prime);

        // x = t·sums + P·addend, so x/t is just the sums modulo a special prime.
        let dropped: Vec<usize> = (keep..primes).chain(key.gadget.special_primes()).collect();
        let residues: Vec<_> = dropped.par_iter().map(|&prime| sums(prime)).collect();
        let remainder = |half: usize| {
            let mut residues: Vec<_> = residues.iter().map(|sums| &sums[half]).collect();
            let spent = others.get(half).filter(|_| keep < primes).map(|addend| {
                let sums = (1, &residues[0][..]);
                let addend = (key.digit_factor(keep), &addend[keep][..]);
                match form {
                    Form::Values => self.0.combined(keep, &[sums, addend], 0),
                    Form::Coefficients => self.0.forward(keep, &[addend], 0, &[sums]),
                }
            });
            residues[0] = spent.as_ref().unwrap_or(residues[0]);
            let residues = residues.into_iter().map(|limb| (1, &limb[..]));
            MixedRadix::new(self.0, Form::Values, dropped.iter().copied().zip(residues))
        };
        let remainders = <[_; 2]>::from(rayon::join(|| remainder(0), || remainder(1)));

        // Each prime's sums are divided while they are still in the cache.
        let quotients = |prime: usize| {
            let special = Modulus::of(prime).product(key.gadget.special_primes());
            let sums = sums(prime);
            let quotient = |half: usize| {
                let addend = others.get(half).map(|addend| (special, &addend[prime][..]));
                let x = [(T, &sums[half][..])].into_iter().chain(addend).collect();
                let (mut terms, constant, x) = division(&remainders[half], prime, x);
                match form {
                    Form::Values => self.0.forward(prime, &terms, constant, &x),
                    Form::Coefficients => {
                        terms.extend(&x[1..]);
                        match keep < primes {
                            true => self.0.forward(prime, &terms, constant, &x[..1]),
                            false => self.0.backward(prime, x[0], constant, &terms),
                        }
                    }
                }
            };
            [0, 1].map(quotient)
        };
        let pairs: Vec<_> = (0..keep).into_par_iter().map(quotients).collect();
        Ciphertext::of_pairs(pairs, (keep..primes).fold(a.scale, Scale::after_dropping))
    }

    /// The digits of source·P/t, each with its primes.
    pub(super) fn digits(self, key: &SwitchingKey, source: &Polynomial, form: Form) -> Vec<Digit> {
        let digit = |span: Range<usize>| {
            let residue = |prime| (prime, (key.digit_factor(prime), &source[prime][..]));
            let digit = MixedRadix::new(self.0, form, span.clone().map(residue));
            (span, digit)
        };
        let spans = key.gadget.digits(source.len());
        spans.into_par_iter().map(digit).collect()
    }

    /// The values of Σ digit · key modulo a prime, for both halves of the key.
    pub(super) fn key_sums(
        self,
        key: &SwitchingKey,
        source: &Polynomial,
        form: Form,
        digits: &[Digit],
        prime: usize,
    ) -> [Limb; 2] {
        // Modulo its own primes a digit is the source, and the key holds the factor.
        let transformed = |(span, digit): &Digit| match form {
            _ if !span.contains(&prime) => Some(digit.values(prime)),
            Form::Values => None,
            Form::Coefficients => Some(self.0.forward(prime, &[(1, &source[prime])], 0, &[])),
        };
        let values: Vec<_> = digits.iter().map(transformed).collect();
        let terms: Vec<_> = (values.iter().zip(&key.digits))
            .map(|(values, [b, a])| {
                let values = values.as_ref().unwrap_or_else(|| &source[prime]);
                ([&b[prime][..], &a[prime][..]], &values[..])
            })
            .collect();
        self.0.dot(prime, &terms)
    }
}

/// The parts of a quotient modulo a kept prime: −t·remainder/D, as multiples of coefficients and a
/// constant, and the terms of x/D.
fn division<'a>(
    remainder: &'a MixedRadix,
    prime: usize,
    mut x: Vec<Multiple<'a>>,
) -> (Vec<Multiple<'a>>, u64, Vec<Multiple<'a>>) {
    let q = Modulus::of(prime);
    let inverse = q.inverse(remainder.modulus(q));
    x.iter_mut().for_each(|(k, _)| *k = q.mul(*k, inverse));
    let (terms, constant) = remainder.times(q, q.mul(q.neg(T), inverse));
    (terms, constant, x)
}
