//! The evaluator that serves queries: RNS arithmetic over `tfhe-ntt`.
//!
//! It holds t times a BFV ciphertext, in NTT form. That pair decrypts to a small v which carries
//! the message in v mod t (it is the BGV form of the same ciphertext), so a product is a plain
//! tensor product, with no change of basis, and dividing by a prime takes its noise away again.
//! The evaluator sees only public data, so none of it needs to run in constant time.

mod basis;
mod half_orbit;
mod keys;
mod merge;
mod products;
mod scale;
mod serial;
mod switch;
mod terms;

use std::sync::Arc;

use rayon::prelude::*;

pub(crate) use half_orbit::suits_half_orbit;
pub use keys::EvaluationKeys;
pub(crate) use scale::Scale;
pub use terms::Terms;
pub(crate) use terms::suits_spectra;

use basis::Form;

use crate::evaluator::{Adder, Evaluator, Fill, with_product_at_its_scale};
use crate::kernels::Kernel;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::{Gadget, SLOTS};
use crate::{field, ring};

/// A limb for each prime.
type Polynomial = Vec<Limb>;

/// A ciphertext of the tuned evaluator.
#[derive(Clone)]
pub struct Ciphertext {
    /// Two, or three in a product.
    polynomials: Vec<Polynomial>,
    scale: Scale,
}

impl Ciphertext {
    /// The primes that it has left.
    pub fn primes(&self) -> usize {
        self.polynomials[0].len()
    }

    /// Makes every limb in parallel, from its polynomial's and its prime's index.
    fn build(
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
    fn of_pairs(pairs: impl IntoIterator<Item = [Limb; 2]>, scale: Scale) -> Self {
        let (first, second) = pairs.into_iter().map(<(_, _)>::from).unzip();
        Self {
            polynomials: vec![first, second],
            scale,
        }
    }

    fn limb(&self, polynomial: usize, prime: usize) -> &[u64] {
        &self.polynomials[polynomial][prime]
    }

    fn pair(&self, prime: usize) -> [&[u64]; 2] {
        [self.limb(0, prime), self.limb(1, prime)]
    }
}

/// The part of the tuned evaluator that needs no key.
#[derive(Clone, Copy)]
pub struct Keyless(pub Kernel);

impl Keyless {
    /// Σ k·a at the first term's scale, on the primes that all terms have.
    fn weighted_sum(self, terms: &[(u32, &Ciphertext)]) -> Ciphertext {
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
    fn tensor(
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

/// Evaluates on ciphertexts, on all the threads of the current `rayon` pool.
pub struct Tuned<'a> {
    keys: &'a EvaluationKeys,
    keyless: Keyless,
}

impl<'a> Tuned<'a> {
    /// An evaluator for the ciphertexts of the client that made these keys.
    pub fn new(keys: &'a EvaluationKeys, kernel: Kernel) -> Self {
        Self {
            keys,
            keyless: Keyless(kernel),
        }
    }
}

impl Adder for Tuned<'_> {
    type Vector = Ciphertext;

    fn add_multiple(&self, a: &Ciphertext, k: u32, b: &Ciphertext) -> Ciphertext {
        self.keyless.add_multiple(a, k, b)
    }
}

impl Evaluator for Tuned<'_> {
    type Terms = Terms;

    fn primes(&self, a: &Ciphertext) -> usize {
        a.primes()
    }

    fn scale(&self, a: Ciphertext, k: u32) -> Ciphertext {
        Ciphertext {
            scale: a.scale.times(k),
            ..a
        }
    }

    fn add_constant(&self, mut a: Ciphertext, k: u32) -> Ciphertext {
        let constant = Scale(k).multiplier_to(a.scale);
        a.polynomials[0]
            .par_iter_mut()
            .enumerate()
            .for_each(|(prime, limb)| {
                *limb = self.keyless.0.combined(
                    prime,
                    &[(1, limb)],
                    Modulus::of(prime).residue(constant),
                );
            });
        a
    }

    fn add_plain(&self, mut a: Ciphertext, fill: Fill) -> Ciphertext {
        let factor = field::div(1, a.scale.times(SLOTS as u32).0);
        let scaled = |column, term, slots: &mut [u32]| {
            fill(column, term, slots);
            (slots.iter_mut()).for_each(|slot| *slot = field::mul(*slot, factor));
        };
        let coefficients = ring::encode_times_n(&scaled, 0, 0);
        a.polynomials[0]
            .par_iter_mut()
            .enumerate()
            .for_each(|(prime, limb)| {
                let plain = self.keyless.0.lifted(prime, &coefficients);
                *limb = self.keyless.0.combined(prime, &[(1, limb), (1, &plain)], 0);
            });
        a
    }

    fn weighted_sum(&self, terms: &[(u32, &Ciphertext)]) -> Ciphertext {
        self.keyless.weighted_sum(terms)
    }

    fn multiply(&self, a: &Ciphertext, b: &Ciphertext) -> Ciphertext {
        self.keyless.tensor(a, b, None)
    }

    fn multiply_add(&self, a: &Ciphertext, b: &Ciphertext, k: u32, c: &Ciphertext) -> Ciphertext {
        self.keyless.tensor(a, b, Some((k, c)))
    }

    fn add_product(&self, sum: &Ciphertext, a: &Ciphertext, b: &Ciphertext) -> Ciphertext {
        with_product_at_its_scale(self, [sum, a, b], [sum.scale, a.scale, b.scale])
    }

    fn products(
        &self,
        rows: &[Vec<&Ciphertext>],
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Ciphertext>> {
        products::products(self.keyless.0, rows, columns, fill)
    }

    fn terms(&self, lists: Vec<Vec<Arc<Ciphertext>>>, columns: usize) -> Vec<Terms> {
        Terms::of_lists(self, lists, columns)
    }

    fn orbit(&self, vectors: &[Ciphertext], period: usize, columns: usize) -> Terms {
        Terms::of_rotations(self, vectors, period, columns)
    }

    fn reduced_sums(
        &self,
        terms: &Terms,
        windows: usize,
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Ciphertext>> {
        terms.sums(self, windows, columns, fill)
    }

    fn reduce(&self, a: &Ciphertext) -> Ciphertext {
        match a.polynomials.len() {
            2 => self.keyless.rescaled(a, Form::Values),
            _ => (self.keyless).switched(
                self.keys.get(Gadget::RELINEARISATION),
                a,
                Form::Values,
                a.primes() - 1,
            ),
        }
    }

    fn lower(&self, a: &Ciphertext, primes: usize) -> Ciphertext {
        a.lowered(primes)
    }

    fn rotate(&self, a: &Ciphertext) -> Ciphertext {
        assert_eq!(a.polynomials.len(), 2);
        let turned = Ciphertext::build(2, a.primes(), a.scale, |index, prime| {
            Limb::from_values(ring::rotated(a.limb(index, prime), 1))
        });
        let key = self.keys.get(Gadget::for_a_step(a.primes()));
        (self.keyless).switched(key, &turned, Form::Values, a.primes())
    }

    fn shift(&self, a: &Ciphertext, power: usize) -> Ciphertext {
        assert_eq!(a.polynomials.len(), 2);
        let pair = |prime| {
            (self.keyless.0).summed(prime, &[(a.pair(prime), &ring::monomial(prime, power))])
        };
        let pairs: Vec<_> = (0..a.primes()).into_par_iter().map(pair).collect();
        Ciphertext::of_pairs(pairs, a.scale)
    }

    fn merge(&self, even: &Ciphertext, odd: Option<&Ciphertext>, spacing: usize) -> Ciphertext {
        merge::merged(self, even, odd, spacing)
    }
}

impl Ciphertext {
    /// v is small, so it is also what the ciphertext decrypts to modulo fewer primes.
    fn lowered(&self, primes: usize) -> Self {
        let keep = |polynomial: &Polynomial| polynomial.iter().take(primes).cloned().collect();
        Self {
            polynomials: self.polynomials.iter().map(keep).collect(),
            scale: self.scale,
        }
    }
}
