//! x < c, from each digit's (less, equal): less = less_high + equal_high · less_low.
//!
//! The client sends T_j(v) = \[v < c_j\]. Then less_j = Σ_v \[x_j = v\]·T_j(v), and the same sum
//! with T_j(v − 1) is "less or equal". NULLs and padding meet only zeros, so are never less.

use std::ops::Range;

use hushql_common::filter::{Condition, Constant};
use hushql_common::plan::Code;
use hushql_common::schema::Key;
use hushql_lattice::Evaluator;
use rayon::prelude::*;

use super::logic::Link;
use super::{Digits, Flags, MAX_ENTRIES};
use crate::{Result, code, expand, progress};

/// The first numbers are T_j(−1) = 1 and T_j(base − 1) = 0, which all digits share.
const EXTRA: usize = 2;

/// Blocks that share one pass over the expanded query, which is too large for any cache.
const BATCH: usize = 4;

/// The numbers that the client sends for one bound.
pub(crate) fn count(code: Code) -> usize {
    EXTRA + (code.digits * (code.base - 1)) as usize
}

/// The slots to encrypt for these bounds. A bound is raised to the one before it, so an interval
/// that is back to front is empty.
pub(super) fn vectors(code: Code, bounds: &[Constant]) -> Vec<Vec<u32>> {
    let mut bound = 0;
    let one = |constant: &Constant| {
        if let Some(Key::Ordinal(ordinal)) = constant {
            bound = bound.max(*ordinal);
        }
        let thresholds =
            |digit: u8| (0..code.base - 1).map(move |value| u32::from(value < digit.into()));
        let entries = [1, 0]
            .into_iter()
            .chain(code::digits(code, bound).flat_map(thresholds));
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
        let (e, entries, share) = (self.e, count(code), self.share_of_a_constant());
        let bounds: Vec<_> = query.chunks(expand::ciphertexts(entries)).collect();
        let mut flags: Vec<Option<E::Vector>> = vec![None; self.blocks.len()];
        // Bounds that are expanded together share the plaintexts.
        for together in bounds.chunks(MAX_ENTRIES / entries) {
            let expand = |packed: &&[_]| {
                expand::expand(
                    e,
                    packed,
                    entries,
                    self.progress,
                    progress::EXPANSION * share,
                )
            };
            let expanded: Vec<_> = together.par_iter().map(expand).collect::<Result<_>>()?;
            self.progress.ended("expansion");
            let batches = flags
                .par_chunks_mut(BATCH)
                .zip(self.blocks.par_chunks(BATCH));
            batches.try_for_each(|(flags, blocks)| {
                let part = (together.len() * blocks.len()) as f64 / self.blocks.len() as f64;
                self.progress.step(progress::FLAGS * share * part)?;
                let of_block = |index: usize| {
                    code::of_block(
                        self.schema,
                        &blocks[index],
                        condition,
                        code,
                        &self.plan.salt,
                    )
                };
                let digits = Digits::new(blocks.len(), &of_block);
                let links = compare(e, &digits, code, &expanded, 0..code.digits as usize);
                for (index, below) in links.into_iter().flat_map(|link| link.term).enumerate() {
                    let flag = &mut flags[index / together.len()];
                    *flag = Some(match flag {
                        Some(below_first) => e.sub(&below, below_first),
                        None => below,
                    });
                }
                Result::Ok(())
            })?;
            self.progress.ended("flags");
        }
        Ok(flags.into_iter().flatten().collect())
    }
}

/// (equal, less) over these digits, by block and then bound. Nobody needs the lowest's equal.
fn compare<E: Evaluator>(
    e: &E,
    digits: &Digits,
    code: Code,
    bounds: &[Vec<E::Vector>],
    positions: Range<usize>,
) -> Vec<Link<E::Vector>> {
    if positions.len() > 1 {
        let middle = positions.start + positions.len().div_ceil(2);
        let low = compare(e, digits, code, bounds, positions.start..middle);
        let high = compare(e, digits, code, bounds, middle..positions.end);
        return high
            .into_par_iter()
            .zip(low)
            .map(|(high, low)| high.after(e, low))
            .collect();
    }
    let (position, base) = (positions.start, code.base as usize);
    let rows_each = if position == 0 { 1 } else { 2 };
    let mut rows: Vec<Vec<_>> = Vec::new();
    for entries in bounds {
        let thresholds = &entries[EXTRA + position * (base - 1)..][..base - 1];
        let less = thresholds.iter().chain([&entries[1]]).collect();
        let at_most = [&entries[0]].into_iter().chain(thresholds).collect();
        rows.extend([less, at_most].into_iter().take(rows_each));
    }
    let indicators = |block: usize, value: usize, slots: &mut [u32]| {
        digits.mark(block, position, slots, |digit| digit == value as u8);
    };
    let sums: Vec<_> = e
        .products(&rows, digits.blocks(), &indicators)
        .into_iter()
        .flatten()
        .collect();
    let link = |sums: &[E::Vector]| Link {
        factor: sums
            .get(1)
            .map(|at_most| e.reduce(&e.sub(at_most, &sums[0]))),
        term: Some(e.reduce(&sums[0])),
    };
    sums.par_chunks(rows_each).map(link).collect()
}
