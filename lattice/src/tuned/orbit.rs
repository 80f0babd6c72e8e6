//! The rotations of a query, held in the form that is cheapest for the blocks that they will meet.

use rayon::prelude::*;

use super::basis::Form;
use super::{Ciphertext, Scale, Tuned};
use crate::evaluator::{Fill, reduced_products, rotations};
use crate::kernels::{HALVES, MAX_TERMS, Spectra, Vectors};
use crate::params::{Gadget, SLOTS};
use crate::{field, ring};

/// With fewer sums than this, making the spectra costs more than they save.
const FEWEST_COLUMNS: usize = 4;

/// Whether an orbit is held as spectra, where the kernel has them. They take twice the memory.
pub(crate) fn suits_spectra(terms: usize, columns: usize) -> bool {
    terms <= MAX_TERMS && columns >= FEWEST_COLUMNS
}

/// See [`Evaluator::orbit`](crate::Evaluator::orbit).
pub struct Orbit(Held);

enum Held {
    Ciphertexts(Vec<Ciphertext>),
    Spectra(Spectral),
}

struct Spectral {
    vectors: Vectors,
    terms: usize,
    scale: Scale,
    by_prime: Vec<Spectra>,
}

impl Orbit {
    pub(super) fn new(e: &Tuned, first: &[Ciphertext], period: usize, columns: usize) -> Self {
        Self(match (e.keyless.0.vectors(), first) {
            (Some(vectors), [first]) if suits_spectra(period, columns) => {
                Held::Spectra(Spectral::new(e, vectors, first, period))
            }
            _ => Held::Ciphertexts(rotations(e, first, period)),
        })
    }

    pub(super) fn sums(&self, e: &Tuned, columns: usize, fill: Fill) -> Vec<Ciphertext> {
        match &self.0 {
            Held::Ciphertexts(terms) => reduced_products(e, terms, columns, fill),
            Held::Spectra(spectral) => spectral.sums(e, columns, fill),
        }
    }
}

impl Spectral {
    /// The rotations stay in coefficients, which is what both the next one and the spectra read.
    fn new(e: &Tuned, vectors: Vectors, first: &Ciphertext, terms: usize) -> Self {
        let (primes, scale) = (first.primes(), first.scale);
        let key = e.keys.rotation(1, Gadget::longest_rotation(1, primes).1);
        let mut by_prime: Vec<_> = (0..primes).map(|_| Spectra::new(HALVES * terms)).collect();
        let mut a = Ciphertext::build(2, primes, scale, |index, prime| {
            (e.keyless.0).backward(prime, (1, first.limb(index, prime)), 0, &[])
        });
        for term in 0..terms {
            if term > 0 {
                let turned = Ciphertext::build(2, primes, scale, |index, prime| {
                    ring::coefficients_rotated(prime, a.limb(index, prime))
                });
                a = e.keyless.switched(key, &turned, Form::Coefficients, primes);
            }
            by_prime
                .par_iter_mut()
                .enumerate()
                .for_each(|(prime, spectra)| {
                    vectors.put_pair(spectra, term, prime, a.pair(prime));
                });
        }
        Self {
            vectors,
            terms,
            scale,
            by_prime,
        }
    }

    fn sums(&self, e: &Tuned, columns: usize, fill: Fill) -> Vec<Ciphertext> {
        let plaintexts = |column| {
            let mut spectra = Spectra::new(self.terms);
            for term in 0..self.terms {
                let coefficients = ring::encode_times_n(fill, column, term);
                self.vectors.put_plain(&mut spectra, term, &coefficients);
            }
            spectra
        };
        let plaintexts: Vec<_> = (0..columns).into_par_iter().map(plaintexts).collect();
        let sums = self.vectors.multiply(&self.by_prime, &plaintexts);
        let reduced = |by_prime: Vec<_>| {
            let joined = |(prime, halves)| self.vectors.joined(prime, halves).into();
            let (first, second) = by_prime.into_iter().enumerate().map(joined).unzip();
            let sum = Ciphertext {
                polynomials: vec![first, second],
                scale: self.scale.times(field::div(1, SLOTS as u32)),
            };
            e.keyless.rescaled(&sum, Form::Coefficients)
        };
        let by_column = sums.into_par_iter().chunks(self.by_prime.len());
        by_column.map(reduced).collect()
    }
}
