//! An evaluator that encrypts nothing, which tells a circuit's logic errors from its noise errors.

use std::sync::Arc;

use crate::evaluator::{Adder, Evaluator, merged_by_rotation, reduced_products};
use crate::field;
use crate::params::{PLAIN, SLOTS};
use crate::ring::Fill;
use crate::ring::{self, filled};

/// Evaluates on unencrypted slots. For tests: it has no wire format, so it cannot be served.
pub struct Clear;

/// Unencrypted slots.
#[derive(Clone)]
pub struct ClearVector {
    /// The slots.
    pub slots: Vec<u32>,
    /// The primes that a ciphertext would have left.
    pub primes: usize,
}

impl ClearVector {
    fn map(&self, f: impl Fn(usize, u32) -> u32) -> Self {
        let slots = self
            .slots
            .iter()
            .enumerate()
            .map(|(slot, &a)| f(slot, a))
            .collect();
        Self {
            slots,
            primes: self.primes,
        }
    }

    fn rotated(&self, steps: usize) -> Self {
        Self {
            slots: ring::rotated(&self.slots, steps).collect(),
            primes: self.primes,
        }
    }

    fn zip(&self, other: &Self, f: impl Fn(u32, u32) -> u32) -> Self {
        let slots = self
            .slots
            .iter()
            .zip(&other.slots)
            .map(|(&a, &b)| f(a, b))
            .collect();
        Self {
            slots,
            primes: self.primes.min(other.primes),
        }
    }
}

impl Adder for Clear {
    type Vector = ClearVector;

    fn add_multiple(&self, a: &ClearVector, k: u32, b: &ClearVector) -> ClearVector {
        a.zip(b, |a, b| field::add(a, field::mul(k, b)))
    }
}

impl Evaluator for Clear {
    type Terms = Vec<Arc<ClearVector>>;

    fn primes(&self, a: &ClearVector) -> usize {
        a.primes
    }

    fn scale(&self, a: ClearVector, k: u32) -> ClearVector {
        a.map(|_, a| field::mul(a, k))
    }

    fn add_constant(&self, a: ClearVector, k: u32) -> ClearVector {
        a.map(|_, a| field::add(a, k))
    }

    fn add_plain(&self, a: ClearVector, fill: Fill) -> ClearVector {
        let plain = filled(fill, 0, 0);
        a.map(|slot, a| field::add(a, plain[slot]))
    }

    fn multiply(&self, a: &ClearVector, b: &ClearVector) -> ClearVector {
        a.zip(b, field::mul)
    }

    fn products(
        &self,
        rows: &[Vec<&ClearVector>],
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<ClearVector>> {
        let column = |column| {
            let mut sums = vec![vec![0u64; SLOTS]; rows.len()];
            for term in 0..rows[0].len() {
                let plain = filled(fill, column, term);
                for (sum, row) in sums.iter_mut().zip(rows) {
                    for ((sum, &a), &b) in sum.iter_mut().zip(&row[term].slots).zip(&plain) {
                        *sum += u64::from(a) * u64::from(b);
                    }
                }
            }
            let reduced = |(sum, row): (&Vec<u64>, &Vec<&ClearVector>)| {
                row[0].map(|slot, _| (sum[slot] % u64::from(PLAIN)) as u32)
            };
            sums.iter().zip(rows).map(reduced).collect()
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
    ) -> Vec<Vec<ClearVector>> {
        reduced_products(self, terms, windows, columns, fill)
    }

    fn reduce(&self, a: &ClearVector) -> ClearVector {
        self.lower(a, a.primes - 1)
    }

    fn lower(&self, a: &ClearVector, primes: usize) -> ClearVector {
        ClearVector {
            slots: a.slots.clone(),
            primes: primes.min(a.primes),
        }
    }

    fn rotate(&self, a: &ClearVector) -> ClearVector {
        a.rotated(1)
    }

    fn merge(&self, even: &ClearVector, odd: Option<&ClearVector>, spacing: usize) -> ClearVector {
        merged_by_rotation(self, even, odd, spacing, ClearVector::rotated)
    }

    fn shift(&self, a: &ClearVector, power: usize) -> ClearVector {
        // X^N = −1.
        let mut monomial = vec![0; power % SLOTS];
        monomial.push(if power < SLOTS { 1 } else { PLAIN - 1 });
        let monomial = ring::slots_of(&monomial);
        a.map(|slot, a| field::mul(a, monomial[slot]))
    }
}
