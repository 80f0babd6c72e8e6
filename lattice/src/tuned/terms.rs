//! An expanded query, held in the form that is cheapest for the blocks that it will meet.

use std::sync::Arc;

use super::half_orbit::{self, suits_half_orbit};
use super::held::Held;
use super::{Ciphertext, Tuned};
use crate::ring::Fill;

/// See [`Evaluator::Terms`](crate::Evaluator::Terms).
pub struct Terms {
    held: Held,
    half_orbit: bool,
}

impl Terms {
    pub(super) fn of_lists(
        e: &Tuned,
        lists: Vec<Vec<Arc<Ciphertext>>>,
        columns: usize,
    ) -> Vec<Self> {
        let whole = |held| Self {
            held,
            half_orbit: false,
        };
        Held::of_lists(e, lists, columns)
            .into_iter()
            .map(whole)
            .collect()
    }

    pub(super) fn of_rotations(
        e: &Tuned,
        firsts: &[Ciphertext],
        period: usize,
        columns: usize,
    ) -> Self {
        let half_orbit = suits_half_orbit(firsts.len(), period, firsts[0].primes(), columns);
        let count = if half_orbit { period / 2 } else { period };
        Self {
            held: Held::of_rotations(e, firsts, count, columns),
            half_orbit,
        }
    }

    pub(super) fn sums(
        lists: &[&Self],
        e: &Tuned,
        windows: usize,
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Ciphertext>> {
        let held: Vec<_> = lists.iter().map(|list| &list.held).collect();
        if !lists[0].half_orbit {
            return Held::sums(&held, e, windows, columns, fill, |sum, form| {
                e.keyless.rescaled(&sum, form)
            });
        }
        assert_eq!(windows, 1);
        half_orbit::sums(e, &held, columns, fill)
    }
}
