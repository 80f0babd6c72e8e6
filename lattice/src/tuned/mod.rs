//! The evaluator that serves queries: RNS arithmetic over `tfhe-ntt`.
//!
//! It holds t times a BFV ciphertext, in NTT form. That pair decrypts to a small v which carries
//! the message in v mod t (it is the BGV form of the same ciphertext), so a product is a plain
//! tensor product, with no change of basis, and dividing by a prime takes its noise away again.
//! The evaluator sees only public data, so none of it needs to run in constant time.

mod basis;
mod ciphertext;
pub mod footprint;
mod half_orbit;
mod held;
mod keyed;
mod keyless;
mod keys;
mod merge;
mod products;
mod serial;
mod switch;
mod terms;

use std::sync::Arc;

use rayon::prelude::*;

pub use ciphertext::Ciphertext;
pub(crate) use half_orbit::suits_half_orbit;
pub(crate) use held::suits_spectra;
pub use keyed::Tuned;
pub use keyless::Keyless;
pub use keys::EvaluationKeys;
pub use terms::Terms;

use basis::Form;

use crate::evaluator::{Adder, Evaluator, with_product_at_its_scale};
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::{Gadget, SLOTS};
use crate::ring::Fill;
use crate::scale::Scale;
use crate::{field, ring};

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
        terms: &[&Terms],
        windows: usize,
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Ciphertext>> {
        Terms::sums(terms, self, windows, columns, fill)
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
        let pair =
            |prime| (self.keyless.0).dot(prime, &[(a.pair(prime), &ring::monomial(prime, power))]);
        let pairs: Vec<_> = (0..a.primes()).into_par_iter().map(pair).collect();
        Ciphertext::of_pairs(pairs, a.scale)
    }

    fn merge(&self, even: &Ciphertext, odd: Option<&Ciphertext>, spacing: usize) -> Ciphertext {
        merge::merged(self, even, odd, spacing)
    }
}
