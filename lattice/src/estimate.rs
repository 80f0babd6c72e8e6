//! The noise and cost model of the tuned evaluator.
//!
//! The noise of a ciphertext is v = t·(c0 + c1·s) mod q, and it decrypts while |v| < q/2. A
//! product multiplies the values of v at each complex root of X^N + 1, so what matters is the
//! largest of them. The model tracks that largest value over √N, as a multiple of the standard
//! deviation. Independent noises add in squares.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::evaluator::{Adder, Evaluator, reduced_products, rotations, with_product_at_its_scale};
use crate::params::{ERROR_VARIANCE, Gadget, PLAIN, PRIMES, SECRET_VARIANCE, SLOTS};
use crate::ring::Fill;
use crate::scale::Scale;
use crate::tuned::{suits_half_orbit, suits_spectra};

const N: f64 = SLOTS as f64;
const T: f64 = PLAIN as f64;

/// Rounding noise at a root is a product of two Gaussians, one of them the key's: a long tail.
const ROUNDING_TAIL: f64 = 12.0;

/// Fresh and key-switching noise is summed over many roots before it is multiplied: Gaussian.
const GAUSSIAN_TAIL: f64 = 7.0;

/// One multiply-and-add pass over a limb, and the encoding of a plaintext, in NTT-times.
const PASS: f64 = 0.15;
const ENCODING: f64 = 0.6;

/// A complex transform, and one multiply-and-add pass over its result, in NTT-times.
const SPECTRUM: f64 = 0.6;
const SPECTRAL_PASS: f64 = 0.03;

/// Evaluates noise bounds, and adds up what the tuned evaluator would spend.
#[derive(Default)]
pub struct Estimate {
    hundredths: AtomicU64,
}

/// What the model knows of a ciphertext.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    /// Infinite once a ciphertext is past saving.
    bound: f64,
    primes: usize,
    polynomials: usize,
    scale: Scale,
}

/// What the model knows of a list of terms, and of how the tuned evaluator would hold it.
pub struct NoisyTerms {
    terms: Vec<Arc<Noise>>,
    spectral: bool,
    half_orbit: bool,
}

impl Noise {
    /// A fresh encryption.
    pub fn fresh(primes: usize) -> Self {
        let bound = GAUSSIAN_TAIL * T * (ERROR_VARIANCE as f64 + 1.0).sqrt();
        Self {
            bound,
            primes,
            polynomials: 2,
            scale: Scale::of_bfv(primes),
        }
    }

    /// The noise of a sum: `factor` is the number of terms if they may be equal, or its square
    /// root if they are independent.
    pub fn times(self, factor: f64) -> Self {
        self.with(self.bound * factor)
    }

    /// The bits by which the noise could grow before decryption fails.
    pub fn budget_bits(&self) -> f64 {
        (modulus(0..self.primes) / 2.0 / self.bound).log2()
    }

    /// The bits to spare once the ciphertext is cut down to a reply; negative if it must not be
    /// sent. One bit of the budget is kept for the reply's rounding and the client's check.
    pub fn spare_bits(&self) -> f64 {
        let last = match self.primes {
            0 | 1 => *self,
            _ => Self { primes: 2, ..*self }.rescaled(),
        };
        last.budget_bits() - 1.0
    }

    fn with(self, bound: f64) -> Self {
        let fits = self.primes > 0 && bound < modulus(0..self.primes) / 2.0;
        Self {
            bound: if fits { bound } else { f64::INFINITY },
            ..self
        }
    }

    fn rescaled(self) -> Self {
        let Some(last) = self.primes.checked_sub(1) else {
            return self;
        };
        let lower = Self {
            primes: last,
            scale: self.scale.after_dropping(last),
            ..self
        };
        lower.with((self.bound / PRIMES[last] as f64).hypot(rounding()))
    }

    /// With the noise of a key switch, Σ digit · error / P, before it is rounded.
    fn switched(self, gadget: Gadget) -> Self {
        if self.primes > gadget.reach {
            return self.with(f64::INFINITY);
        }
        let special = modulus(gadget.special_primes());
        let digits = gadget.digits(self.primes).into_iter();
        let squares: f64 = digits.map(|digit| (modulus(digit) / special).powi(2)).sum();
        // A digit's key is the sum of one for each of its primes.
        let variance = (ERROR_VARIANCE * gadget.digit) as f64;
        let added = GAUSSIAN_TAIL * T * (N * variance * squares / 12.0).sqrt();
        Self {
            polynomials: 2,
            ..self
        }
        .with(self.bound.hypot(added))
    }
}

fn modulus(primes: std::ops::Range<usize>) -> f64 {
    PRIMES[primes].iter().map(|&prime| prime as f64).product()
}

/// t·(r0 + r1·s), for r0 and r1 uniform in ±1/2.
fn rounding() -> f64 {
    ROUNDING_TAIL * T * ((1.0 + N * SECRET_VARIANCE as f64) / 12.0).sqrt()
}

impl Estimate {
    /// The NTT-times spent since the last call.
    pub fn take_cost(&self) -> f64 {
        self.hundredths.swap(0, Ordering::Relaxed) as f64 / 100.0
    }

    fn spend(&self, transforms: usize, passes: usize) {
        self.spend_time(transforms as f64 + PASS * passes as f64);
    }

    fn spend_time(&self, time: f64) {
        self.hundredths
            .fetch_add((100.0 * time) as u64, Ordering::Relaxed);
    }

    fn spend_on_switch(&self, gadget: Gadget, primes: usize) {
        let spread = gadget.digit_count(primes) * (primes + gadget.special);
        self.spend(
            gadget.transforms(primes),
            (2 + gadget.digit) * spread + 10 * primes,
        );
    }
}

impl Adder for Estimate {
    type Vector = Noise;

    fn add_multiple(&self, a: &Noise, k: u32, b: &Noise) -> Noise {
        let (primes, polynomials) = (a.primes.min(b.primes), a.polynomials.max(b.polynomials));
        self.spend(0, 2 * primes * polynomials);
        let multiplier = b.scale.times(k).multiplier_to(a.scale) as f64;
        Noise {
            primes,
            polynomials,
            ..*a
        }
        .with(a.bound.hypot(b.bound * multiplier))
    }
}

impl Evaluator for Estimate {
    type Terms = NoisyTerms;

    fn primes(&self, a: &Noise) -> usize {
        a.primes
    }

    fn scale(&self, a: Noise, k: u32) -> Noise {
        Noise {
            scale: a.scale.times(k),
            ..a
        }
    }

    fn add_constant(&self, a: Noise, _: u32) -> Noise {
        self.spend(0, a.primes);
        a.with(a.bound + T)
    }

    fn add_plain(&self, a: Noise, _: Fill) -> Noise {
        self.spend(a.primes, 2 * a.primes);
        a.with(a.bound + GAUSSIAN_TAIL * T)
    }

    fn weighted_sum(&self, terms: &[(u32, &Noise)]) -> Noise {
        let first = terms[0].1;
        self.spend(0, 2 * first.primes * terms.len());
        let part =
            |&(k, a): &(u32, &Noise)| a.bound * a.scale.times(k).multiplier_to(first.scale) as f64;
        first.with(terms.iter().map(part).fold(0.0, f64::hypot))
    }

    fn multiply(&self, a: &Noise, b: &Noise) -> Noise {
        let primes = a.primes.min(b.primes);
        self.spend(0, 4 * primes);
        let product = Noise {
            primes,
            polynomials: 3,
            scale: a.scale.product(b.scale),
            ..*a
        };
        product.with(a.bound * b.bound * N.sqrt())
    }

    fn add_product(&self, sum: &Noise, a: &Noise, b: &Noise) -> Noise {
        with_product_at_its_scale(self, [sum, a, b], [sum.scale, a.scale, b.scale])
    }

    fn products(&self, rows: &[Vec<&Noise>], columns: usize, _: Fill) -> Vec<Vec<Noise>> {
        let (primes, plaintexts) = (rows[0][0].primes, columns * rows[0].len());
        self.spend(
            plaintexts * primes,
            plaintexts * primes * (1 + 2 * rows.len()),
        );
        self.spend_time(ENCODING * plaintexts as f64);
        let sum = |row: &Vec<&Noise>| {
            let squares: f64 = row.iter().map(|term| term.bound.powi(2)).sum();
            let scale = row[0].scale.after_plaintext();
            Noise { scale, ..*row[0] }.with(T * (squares * N / 12.0).sqrt())
        };
        vec![rows.iter().map(sum).collect(); columns]
    }

    fn terms(&self, lists: Vec<Vec<Arc<Noise>>>, columns: usize) -> Vec<Self::Terms> {
        let primes = lists[0][0].primes;
        let spectral = suits_spectra(lists.iter().map(Vec::len), primes, columns);
        let prepared = |list: Vec<_>| {
            if spectral {
                self.spend_time((2 * list.len() * primes) as f64 * (1.0 + 2.0 * SPECTRUM));
            }
            NoisyTerms {
                terms: list,
                spectral,
                half_orbit: false,
            }
        };
        lists.into_iter().map(prepared).collect()
    }

    fn orbit(&self, vectors: &[Noise], period: usize, columns: usize) -> NoisyTerms {
        let half_orbit = suits_half_orbit(vectors.len(), period, vectors[0].primes, columns);
        let made = rotations(self, vectors, if half_orbit { period / 2 } else { period });
        let mut held = self.terms(vec![made], columns).swap_remove(0);
        if half_orbit {
            // The half turn's own noise is far below that of the sum that it turns.
            held.terms.extend_from_within(..);
        }
        NoisyTerms { half_orbit, ..held }
    }

    fn reduced_sums(
        &self,
        lists: &[&NoisyTerms],
        windows: usize,
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Noise>> {
        let (held, terms) = (lists[0], &lists[0].terms);
        let lists: Vec<_> = lists.iter().map(|held| &held.terms).collect();
        if held.half_orbit {
            (0..columns * lists.len())
                .for_each(|_| self.spend_on_switch(Gadget::HALF_TURN, terms[0].primes));
        }
        if !held.spectral {
            return reduced_products(self, &lists, windows, columns, fill);
        }
        let (count, limbs) = (
            (terms.len() + 1 - windows) as f64,
            (2 * windows * lists.len() * terms[0].primes) as f64,
        );
        let each_term = ENCODING + SPECTRUM + 2.0 * limbs * SPECTRAL_PASS;
        self.spend_time(columns as f64 * (count * each_term + limbs * (1.0 + 2.0 * SPECTRUM)));
        reduced_products(&Self::default(), &lists, windows, columns, fill)
    }

    fn reduce(&self, a: &Noise) -> Noise {
        if a.polynomials == 2 {
            self.spend(2 * a.primes, 6 * a.primes);
            return a.rescaled();
        }
        self.spend_on_switch(Gadget::RELINEARISATION, a.primes);
        a.switched(Gadget::RELINEARISATION).rescaled()
    }

    fn lower(&self, a: &Noise, primes: usize) -> Noise {
        Noise {
            primes: primes.min(a.primes),
            ..*a
        }
        .with(a.bound)
    }

    fn rotate(&self, a: &Noise) -> Noise {
        let gadget = Gadget::for_a_step(a.primes);
        self.spend_on_switch(gadget, a.primes);
        let switched = a.switched(gadget);
        switched.with(switched.bound.hypot(rounding()))
    }

    fn merge(&self, even: &Noise, odd: Option<&Noise>, spacing: usize) -> Noise {
        let (gadget, turns) = Gadget::for_merging(spacing);
        // Each coefficient of the whole tree's result comes from one operand.
        let noisier = even.with(odd.map_or(0.0, |odd| odd.bound).max(even.bound));
        (0..turns).fold(self.scale(noisier, 2), |a, _| {
            self.spend_on_switch(gadget, a.primes);
            a.switched(gadget)
        })
    }

    fn shift(&self, a: &Noise, _: usize) -> Noise {
        self.spend(0, 4 * a.primes);
        *a
    }
}
