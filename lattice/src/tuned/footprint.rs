//! Bounds on the memory that the tuned evaluator's operations take.

use super::half_orbit::suits_half_orbit;
use super::held::suits_spectra;
use crate::kernels::HALVES;
use crate::params::{ORBIT, SLOTS};

/// The bytes of a polynomial modulo one prime, and of a spectrum.
pub const LIMB_BYTES: u64 = 8 * SLOTS as u64;

/// Limbs and spectra, which have separate pools, so that neither reuses what the other frees.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// The most limbs at once.
    pub limbs: u64,
    /// The most spectra at once.
    pub spectra: u64,
}

impl Footprint {
    /// Of one thread within [`Evaluator::products`](crate::Evaluator::products) on so many terms, or a key switch.
    pub fn of_a_thread(terms: u64) -> u64 {
        // Eight columns' encodings, at half a limb each, and their transforms; or a switch's digits.
        (4 * terms.min(64) + 64).max(160)
    }

    /// Of these lists of terms while they meet `columns` plaintexts, `batch` at a time.
    pub fn of_terms(
        lists: usize,
        length: usize,
        primes: usize,
        columns: usize,
        batch: usize,
    ) -> Self {
        let (terms, batch) = ((lists * length) as u64, batch.min(columns) as u64);
        let limbs = 2 * primes as u64 * (terms + 3 * batch);
        match suits_spectra(std::iter::repeat_n(length, lists), primes, columns) {
            true => Self {
                limbs,
                spectra: (HALVES * primes) as u64 * terms + batch * length as u64,
            },
            false => Self { limbs, spectra: 0 },
        }
    }

    /// The same for the rotations of some vectors.
    pub fn of_orbit(
        vectors: usize,
        period: usize,
        primes: usize,
        columns: usize,
        batch: usize,
    ) -> Self {
        let is_half = suits_half_orbit(vectors, period, primes, columns);
        let (length, batch) = if is_half {
            (ORBIT / 2, 2 * batch.min(columns).min(8))
        } else {
            (vectors * period, batch)
        };
        let whole = Self::of_terms(
            1,
            length,
            primes,
            columns.max(if columns < 4 { 0 } else { batch }),
            batch,
        );
        match whole.spectra {
            // Each rotation goes straight into its spectra.
            1.. => Self {
                limbs: 6 * (primes * batch) as u64,
                ..whole
            },
            _ => whole,
        }
    }

    /// Of this many at once.
    #[must_use]
    pub fn times(self, count: usize) -> Self {
        Self {
            limbs: self.limbs * count as u64,
            spectra: self.spectra * count as u64,
        }
    }

    /// Of one piece of work after the other.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self {
            limbs: self.limbs.max(other.limbs),
            spectra: self.spectra.max(other.spectra),
        }
    }
}
