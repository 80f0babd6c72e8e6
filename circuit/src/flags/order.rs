//! x < c, from each digit's (less, equal): less = less_high + equal_high · less_low.
//!
//! The client sends T_j(v) = \[v < c_j\]. Then less_j = Σ_v \[x_j = v\]·T_j(v), and the same sum
//! with T_j(v − 1) is "less or equal". NULLs and padding meet only zeros, so are never less.

use std::ops::Range;
use std::sync::Arc;

use hushql_common::contents::Edge;
use hushql_common::filter::{Condition, Constant};
use hushql_common::scan::Code;
use hushql_common::schema::Key;
use hushql_lattice::Evaluator;
use rayon::prelude::*;

use super::expand;
use super::radix;
use super::task::{BATCH, Digits, Flags};
use crate::{Result, progress};

/// The first numbers are T_j(−1) = 1 and T_j(base − 1) = 0, which all digits share.
const EXTRA: usize = 2;

/// The numbers that the client sends for one bound.
pub(crate) fn count(code: Code) -> usize {
    EXTRA + (code.digits * (code.base - 1)) as usize
}

/// The slots to encrypt for these bounds. A bound is raised to the one before it, so an interval
/// that is back to front is empty.
pub(super) fn vectors(code: Code, bounds: &[Constant]) -> Vec<Vec<u32>> {
    let mut bound = Edge::At(0);
    let one = |constant: &Constant| {
        bound = bound.max(match constant {
            Some(Key::Ordinal(ordinal)) => Edge::At(*ordinal),
            _ => Edge::End,
        });
        let thresholds =
            |digit: u8| (0..code.base - 1).map(move |value| u32::from(value < digit.into()));
        let entries = [1, 0]
            .into_iter()
            .chain(radix::of_edge(code, bound).into_iter().flat_map(thresholds));
        expand::pack(&entries.collect::<Vec<_>>())
    };
    bounds.iter().flat_map(one).collect()
}

impl<E: Evaluator> Flags<'_, E> {
    /// For each block, the rows that are below the last bound, but not below one before it.
    pub(super) fn ordered(
        &self,
        condition: Condition,
        code: Code,
        query: &[E::Vector],
    ) -> Result<Vec<E::Vector>> {
        let (e, share) = (self.e, self.share_of_a_constant());
        let mut flags: Vec<Option<E::Vector>> = vec![None; self.blocks.len()];
        let each = expand::ciphertexts(count(code));
        for bounds in query.chunks(each * super::together(condition, code, self.expected_blocks)) {
            let thresholds = |bound| {
                let entries = expand::expand(
                    e,
                    bound,
                    count(code),
                    self.progress,
                    progress::EXPANSION * share,
                )?;
                Ok(e.terms(by_digit(code, entries), self.expected_blocks))
            };
            let thresholds: Vec<_> = bounds.chunks(each).map(thresholds).collect::<Result<_>>()?;
            self.progress.ended("expansion");
            for (flags, blocks) in flags.chunks_mut(BATCH).zip(self.blocks.chunks(BATCH)) {
                let part = (blocks.len() * thresholds.len()) as f64 / self.blocks.len() as f64;
                self.progress.step(progress::FLAGS * share * part)?;
                let of_block = |index: usize| {
                    radix::of_block(
                        self.schema,
                        &blocks[index],
                        condition,
                        code,
                        &self.plan.salt,
                    )
                };
                let digits = Digits::new(blocks.len(), &of_block);
                let compared = compare(e, &digits, &thresholds, 0..code.digits as usize);
                let below: Vec<_> = compared
                    .into_par_iter()
                    .map(|all| all.finished(e).0)
                    .collect();
                for (index, below) in below.into_iter().enumerate() {
                    let flag = &mut flags[index / thresholds.len()];
                    *flag = Some(match flag {
                        Some(below_first) => e.sub(&below, below_first),
                        None => below,
                    });
                }
            }
            self.progress.ended("flags");
        }
        Ok(flags.into_iter().flatten().collect())
    }
}

/// Each digit's T_j(−1), …, T_j(base − 1). Nobody needs the lowest's "equal", so it starts at T_0(0).
fn by_digit<V>(code: Code, entries: Vec<V>) -> Vec<Vec<Arc<V>>> {
    let entries: Vec<_> = entries.into_iter().map(Arc::new).collect();
    let digit = |(position, own): (usize, &[Arc<V>])| {
        [&entries[..position.min(1)], own, &entries[1..EXTRA]].concat()
    };
    entries[EXTRA..]
        .chunks(code.base as usize - 1)
        .enumerate()
        .map(digit)
        .collect()
}

/// How a run of a block's digits compares. Its "less" is left as a sum of products: that of a higher
/// run is only added to, so needs no relinearising of its own.
struct Compared<V> {
    /// Nobody needs it for a run that has the lowest digit.
    equal: Option<V>,
    top_digit_less: V,
    /// (equal so far, less in the next digits), from the top down, so with ever fewer primes.
    products: Vec<(V, V)>,
}

impl<V> Compared<V> {
    /// This run, followed by the lower digits' (less, equal).
    fn above<E: Evaluator<Vector = V>>(mut self, e: &E, (less, low_equal): (V, Option<V>)) -> Self {
        let equal = self.equal.take().expect("only the lowest run has no equal");
        self.equal = low_equal.map(|low| e.reduce(&e.multiply(&equal, &low)));
        self.products.push((equal, less));
        self
    }

    /// (less, equal).
    fn finished<E: Evaluator<Vector = V>>(mut self, e: &E) -> (V, Option<V>) {
        let Some((a, b)) = self.products.pop() else {
            return (self.top_digit_less, self.equal);
        };
        let deepest = e.multiply_add(&a, &b, 1, &self.top_digit_less);
        let sum = (self.products.iter()).fold(deepest, |sum, (a, b)| e.add_product(&sum, a, b));
        (e.reduce(&sum), self.equal)
    }
}

/// These digits, by block and bound.
fn compare<E: Evaluator>(
    e: &E,
    digits: &Digits,
    thresholds: &[Vec<E::Terms>],
    positions: Range<usize>,
) -> Vec<Compared<E::Vector>> {
    if positions.len() > 1 {
        let middle = positions.start + positions.len().div_ceil(2);
        let low = compare(e, digits, thresholds, positions.start..middle);
        let low: Vec<_> = low.into_par_iter().map(|low| low.finished(e)).collect();
        let high = compare(e, digits, thresholds, middle..positions.end);
        return high
            .into_par_iter()
            .zip(low)
            .map(|(high, low)| high.above(e, low))
            .collect();
    }
    let position = positions.start;
    let indicators = |block: usize, value: usize, slots: &mut [u32]| {
        digits.mark(block, position, slots, |digit| digit == value as u8);
    };
    let digit = |mut sums: Vec<E::Vector>| {
        let less = sums.swap_remove(sums.len() - 1);
        Compared {
            equal: sums.pop().map(|at_most| e.sub(&at_most, &less)),
            top_digit_less: less,
            products: Vec::new(),
        }
    };
    let windows = 1 + position.min(1);
    let lists: Vec<_> = thresholds.iter().map(|bound| &bound[position]).collect();
    let sums: Vec<_> = e
        .reduced_sums(&lists, windows, digits.blocks(), &indicators)
        .into_iter()
        .flatten()
        .collect();
    sums.into_par_iter().chunks(windows).map(digit).collect()
}
