//! The evaluator that serves queries: RNS arithmetic over `tfhe-ntt`.
//!
//! It holds t times a BFV ciphertext, in NTT form. That pair decrypts to a small v which carries
//! the message in v mod t (it is the BGV form of the same ciphertext), so a product is a plain
//! tensor product, with no change of basis, and dividing by a prime takes its noise away again.
//! The evaluator sees only public data, so none of it needs to run in constant time.

mod basis;
mod keys;
mod products;
mod scale;
mod serial;
mod switch;

use rayon::prelude::*;

pub use keys::EvaluationKeys;
pub(crate) use scale::Scale;

use crate::clear::filled;
use crate::evaluator::{Adder, Evaluator, Fill};
use crate::kernels::Kernel;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::SLOTS;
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

    fn limb(&self, polynomial: usize, prime: usize) -> &[u64] {
        &self.polynomials[polynomial][prime]
    }
}

/// The part of the tuned evaluator that needs no key.
#[derive(Clone, Copy)]
pub struct Keyless(pub Kernel);

impl Keyless {
    /// constant + Σ k·x modulo a prime.
    fn combined(self, prime: usize, terms: &[(u64, &[u64])], constant: u64) -> Limb {
        let mut out = Limb::scratch();
        self.0
            .combine(Modulus::of(prime), &mut out, terms, constant);
        out
    }

    /// Σ a·b modulo a prime.
    fn dot(self, prime: usize, terms: &[([&[u64]; 1], &[u64])]) -> Limb {
        let mut out = Limb::scratch();
        self.0.dot(Modulus::of(prime), [&mut out], terms, false);
        out
    }
}

impl Adder for Keyless {
    type Vector = Ciphertext;

    fn add_multiple(&self, a: &Ciphertext, k: u32, b: &Ciphertext) -> Ciphertext {
        let multiplier = b.scale.times(k).multiplier_to(a.scale);
        let polynomials = a.polynomials.len().max(b.polynomials.len());
        Ciphertext::build(
            polynomials,
            a.primes().min(b.primes()),
            a.scale,
            |index, prime| {
                let operands = [(1, a), (Modulus::of(prime).residue(multiplier), b)];
                let present = operands.iter().filter(|(_, x)| index < x.polynomials.len());
                let terms: Vec<_> = present.map(|&(k, x)| (k, x.limb(index, prime))).collect();
                self.combined(prime, &terms, 0)
            },
        )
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
                *limb = self.keyless.combined(
                    prime,
                    &[(1, limb)],
                    Modulus::of(prime).residue(constant),
                );
            });
        a
    }

    fn add_plain(&self, mut a: Ciphertext, fill: Fill) -> Ciphertext {
        let factor = field::div(1, a.scale.times(SLOTS as u32).0);
        let mut slots = filled(fill, 0, 0);
        slots
            .iter_mut()
            .for_each(|slot| *slot = field::mul(*slot, factor));
        let coefficients = ring::encode_times_n(&slots);
        a.polynomials[0]
            .par_iter_mut()
            .enumerate()
            .for_each(|(prime, limb)| {
                let plain = self.keyless.0.lifted(prime, &coefficients);
                *limb = self.keyless.combined(prime, &[(1, limb), (1, &plain)], 0);
            });
        a
    }

    fn multiply(&self, a: &Ciphertext, b: &Ciphertext) -> Ciphertext {
        assert!(a.polynomials.len() == 2 && b.polynomials.len() == 2);
        Ciphertext::build(
            3,
            a.primes().min(b.primes()),
            a.scale.product(b.scale),
            |index, prime| {
                let term = |i, j| ([a.limb(i, prime)], b.limb(j, prime));
                match index {
                    1 => self.keyless.dot(prime, &[term(0, 1), term(1, 0)]),
                    _ => self.keyless.dot(prime, &[term(index / 2, index / 2)]),
                }
            },
        )
    }

    fn products(
        &self,
        rows: &[Vec<&Ciphertext>],
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Ciphertext>> {
        products::products(self.keyless.0, rows, columns, fill)
    }

    fn relinearise(&self, a: &Ciphertext) -> Ciphertext {
        self.relinearised(a, a.primes())
    }

    fn reduce(&self, a: &Ciphertext) -> Ciphertext {
        match a.polynomials.len() {
            2 => self.keyless.rescaled(a),
            _ => self.relinearised(a, a.primes() - 1),
        }
    }

    fn lower(&self, a: &Ciphertext, primes: usize) -> Ciphertext {
        a.lowered(primes)
    }

    fn rotate(&self, a: &Ciphertext) -> Ciphertext {
        assert_eq!(a.polynomials.len(), 2);
        let turned = Ciphertext::build(2, a.primes(), a.scale, |index, prime| {
            ring::rotated(a.limb(index, prime))
        });
        self.keyless
            .switched(&self.keys.rotation, &turned, a.primes())
    }

    fn shift(&self, a: &Ciphertext, power: usize) -> Ciphertext {
        let monomial: Polynomial = (0..a.primes())
            .into_par_iter()
            .map(|prime| ring::monomial(prime, power))
            .collect();
        Ciphertext::build(a.polynomials.len(), a.primes(), a.scale, |index, prime| {
            self.keyless
                .dot(prime, &[([a.limb(index, prime)], &monomial[prime])])
        })
    }
}

impl Tuned<'_> {
    fn relinearised(&self, a: &Ciphertext, primes: usize) -> Ciphertext {
        assert_eq!(a.polynomials.len(), 3);
        self.keyless.switched(&self.keys.relinearisation, a, primes)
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
