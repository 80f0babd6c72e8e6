//! The `fhe` crate's own evaluator behind our trait: the oracle for tests, and the baseline.
//!
//! It gets the same help as the tuned one: it drops primes at the same points, with a key for
//! each level and rotation, and sums plaintext products lazily. It holds the secret key, to make
//! those keys, so it is never served. Its operands are all its own, so a failure is a bug, and
//! panics.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use fhe::bfv::{self, BfvParameters, Plaintext};
use fhe_math::rq::{Poly, Representation};
use fhe_traits::FheEncrypter;
use num_bigint::BigUint;

use super::{SecretKey, decrypted, encoded, parameters, rotation_key, stride};
use crate::evaluator::{Adder, Evaluator, merged_by_rotation, reduced_products};
use crate::params::{ERROR_VARIANCE, ORBIT, PRIMES, SLOTS};
use crate::ring::Fill;
use crate::ring::filled;
use crate::{Result, field, sample};

const VALID: &str = "the library accepts its own operands";

/// Evaluates with the `fhe` crate. Keys are made on first use, so time a second run.
pub struct Library {
    parameters: Arc<BfvParameters>,
    key: bfv::SecretKey,
    relinearisation: [OnceLock<bfv::RelinearizationKey>; PRIMES.len()],
    rotation: [[OnceLock<bfv::EvaluationKey>; ORBIT.ilog2() as usize]; PRIMES.len()],
}

/// A library ciphertext, and what its plaintext must be multiplied by.
#[derive(Clone)]
pub struct LibraryVector {
    ciphertext: bfv::Ciphertext,
    scale: u32,
}

impl Library {
    /// An evaluator for ciphertexts under this key.
    pub fn new(secret: &SecretKey) -> Result<Self> {
        let parameters = parameters(&PRIMES, ERROR_VARIANCE)?;
        let key = secret.under(&parameters)?;
        Ok(Self {
            parameters,
            key,
            relinearisation: Default::default(),
            rotation: Default::default(),
        })
    }

    /// Encrypts slots under this many primes.
    pub fn encrypt(&self, slots: &[u32], primes: usize) -> Result<LibraryVector> {
        let plaintext = self.of_slots(slots, PRIMES.len() - primes);
        Ok(LibraryVector {
            ciphertext: self.key.try_encrypt(&plaintext, &mut sample::generator())?,
            scale: 1,
        })
    }

    /// The slots.
    pub fn decrypt(&self, a: &LibraryVector) -> Result<Vec<u32>> {
        decrypted(&self.key, &a.ciphertext, a.scale)
    }

    /// The library counts levels down from the full modulus.
    fn level(&self, a: &LibraryVector) -> usize {
        PRIMES.len() - self.primes(a)
    }

    fn of_coefficients(&self, coefficients: &[u32], level: usize) -> Plaintext {
        encoded(coefficients, level, &self.parameters).expect(VALID)
    }

    fn of_slots(&self, slots: &[u32], level: usize) -> Plaintext {
        self.of_coefficients(&crate::ring::coefficients_of(slots.to_vec()), level)
    }

    fn rotated(&self, a: &LibraryVector, steps: usize) -> LibraryVector {
        let level = self.level(a);
        let key = self.rotation[level][steps.ilog2() as usize].get_or_init(|| {
            rotation_key(&self.key, steps, level, level - 1, &mut sample::generator()).expect(VALID)
        });
        LibraryVector {
            ciphertext: key
                .rotates_columns_by(&a.ciphertext, stride(steps))
                .expect(VALID),
            scale: a.scale,
        }
    }

    fn aligned<'a>(&self, a: &'a LibraryVector, other: &LibraryVector) -> Cow<'a, LibraryVector> {
        match self.primes(other) {
            primes if primes < self.primes(a) => Cow::Owned(self.lower(a, primes)),
            _ => Cow::Borrowed(a),
        }
    }
}

impl Adder for Library {
    type Vector = LibraryVector;

    fn add_multiple(&self, a: &LibraryVector, k: u32, b: &LibraryVector) -> LibraryVector {
        let multiplier = field::centred(field::div(field::mul(k, b.scale), a.scale));
        let mut sum = self.aligned(a, b).ciphertext.to_vec();
        let b = self.aligned(b, a);
        sum.resize(
            sum.len().max(b.ciphertext.len()),
            Poly::zero(sum[0].ctx(), Representation::Ntt),
        );
        for (sum, term) in sum.iter_mut().zip(b.ciphertext.iter()) {
            let term = match multiplier.unsigned_abs() {
                1 => Cow::Borrowed(term),
                magnitude => Cow::Owned(term * &BigUint::from(magnitude)),
            };
            if multiplier < 0 {
                *sum -= &term
            } else {
                *sum += &term
            }
        }
        LibraryVector {
            ciphertext: bfv::Ciphertext::new(sum, &self.parameters).expect(VALID),
            scale: a.scale,
        }
    }
}

impl Evaluator for Library {
    type Terms = Vec<Arc<LibraryVector>>;

    fn primes(&self, a: &LibraryVector) -> usize {
        a.ciphertext[0].ctx().moduli().len()
    }

    fn scale(&self, a: LibraryVector, k: u32) -> LibraryVector {
        LibraryVector {
            scale: field::mul(a.scale, k),
            ..a
        }
    }

    fn add_constant(&self, mut a: LibraryVector, k: u32) -> LibraryVector {
        let constant = self.of_coefficients(&[field::div(k, a.scale)], self.level(&a));
        a.ciphertext += &constant;
        a
    }

    fn add_plain(&self, mut a: LibraryVector, fill: Fill) -> LibraryVector {
        let (factor, level) = (field::div(1, a.scale), self.level(&a));
        let slots: Vec<_> = filled(fill, 0, 0)
            .into_iter()
            .map(|slot| field::mul(slot, factor))
            .collect();
        a.ciphertext += &self.of_slots(&slots, level);
        a
    }

    fn multiply(&self, a: &LibraryVector, b: &LibraryVector) -> LibraryVector {
        let ciphertext = &self.aligned(a, b).ciphertext * &self.aligned(b, a).ciphertext;
        LibraryVector {
            ciphertext,
            scale: field::mul(a.scale, b.scale),
        }
    }

    fn products(
        &self,
        rows: &[Vec<&LibraryVector>],
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<LibraryVector>> {
        let level = self.level(rows[0][0]);
        let column = |column| {
            let plaintext = |term| self.of_slots(&filled(fill, column, term), level);
            let plaintexts: Vec<_> = (0..rows[0].len()).map(plaintext).collect();
            let sum = |row: &Vec<&LibraryVector>| {
                let sum =
                    bfv::dot_product_scalar(row.iter().map(|a| &a.ciphertext), plaintexts.iter());
                LibraryVector {
                    ciphertext: sum.expect(VALID),
                    scale: row[0].scale,
                }
            };
            rows.iter().map(sum).collect()
        };
        (0..columns).map(column).collect()
    }

    fn terms(&self, lists: Vec<Self::Terms>, _: usize) -> Vec<Self::Terms> {
        lists
    }

    fn reduced_sums(
        &self,
        terms: &[&Self::Terms],
        windows: usize,
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<LibraryVector>> {
        reduced_products(self, terms, windows, columns, fill)
    }

    fn reduce(&self, a: &LibraryVector) -> LibraryVector {
        let (mut a, level) = (a.clone(), self.level(a));
        if a.ciphertext.len() == 3 {
            let key = self.relinearisation[level].get_or_init(|| {
                bfv::RelinearizationKey::new_leveled(
                    &self.key,
                    level,
                    level - 1,
                    &mut sample::generator(),
                )
                .expect(VALID)
            });
            key.relinearizes(&mut a.ciphertext).expect(VALID);
        }
        a.ciphertext.switch_down().expect(VALID);
        a
    }

    fn lower(&self, a: &LibraryVector, primes: usize) -> LibraryVector {
        let mut polynomials = a.ciphertext.to_vec();
        if primes < self.primes(a) {
            for polynomial in &mut polynomials {
                polynomial.change_representation(Representation::PowerBasis);
                (primes..self.primes(a)).for_each(|_| polynomial.switch_down().expect(VALID));
                polynomial.change_representation(Representation::Ntt);
            }
        }
        LibraryVector {
            ciphertext: bfv::Ciphertext::new(polynomials, &self.parameters).expect(VALID),
            scale: a.scale,
        }
    }

    fn rotate(&self, a: &LibraryVector) -> LibraryVector {
        self.rotated(a, 1)
    }

    fn merge(
        &self,
        even: &LibraryVector,
        odd: Option<&LibraryVector>,
        spacing: usize,
    ) -> LibraryVector {
        // As in the tuned evaluator, halving modulo q keeps the noise from growing.
        let half = (even.ciphertext[0].ctx().modulus() + 1u32) / 2u32;
        let halved = |a: &LibraryVector| {
            let mut a = self.scale(a.clone(), 2);
            a.ciphertext
                .iter_mut()
                .for_each(|polynomial| *polynomial *= &half);
            a
        };
        let rotate = |a: &_, steps| self.rotated(a, steps);
        merged_by_rotation(
            self,
            &halved(even),
            odd.map(halved).as_ref(),
            spacing,
            rotate,
        )
    }

    fn shift(&self, a: &LibraryVector, power: usize) -> LibraryVector {
        // X^N = −1.
        let monomial: Vec<u32> = (0..SLOTS)
            .map(|degree| u32::from(degree == power % SLOTS))
            .collect();
        let shifted = &a.ciphertext * &self.of_coefficients(&monomial, self.level(a));
        LibraryVector {
            ciphertext: if power < SLOTS { shifted } else { -shifted },
            scale: a.scale,
        }
    }
}
