//! x < c, from each digit's (less, equal): less = less_high + equal_high · less_low.
//!
//! The client sends T_j(v) = \[v < c_j\]. Then less_j = Σ_v \[x_j = v\]·T_j(v), and the same sum
//! with T_j(v − 1) is "less or equal". NULLs and padding meet only zeros, so are never less.

use std::ops::Range;

use hushql_common::filter::Constant;
use hushql_common::plan::{Code, Salt};
use hushql_common::schema::Key;
use hushql_lattice::Evaluator;
use rayon::prelude::*;

use super::Digits;
use super::logic::Link;
use crate::code;

/// The first numbers are T_j(−1) = 1 and T_j(base − 1) = 0, which all digits share.
pub(super) const EXTRA: usize = 2;

/// The numbers for each bound. A bound is raised to the one before it, so an interval that is
/// back to front is empty.
pub(super) fn entries(code: Code, salt: &Salt, bounds: &[Constant]) -> Vec<Vec<u32>> {
    let mut bound = 0;
    let one = |constant: &Constant| {
        if let Some(Key::Ordinal(ordinal)) = constant {
            bound = bound.max(*ordinal);
        }
        let thresholds =
            |digit: u8| (0..code.base - 1).map(move |value| u32::from(value < digit.into()));
        [1, 0]
            .into_iter()
            .chain(code::digits(code, salt, &Key::Ordinal(bound)).flat_map(thresholds))
            .collect()
    };
    bounds.iter().map(one).collect()
}

/// For each block and each bound, the rows that are below it.
pub(super) fn below<E: Evaluator>(
    e: &E,
    digits: &Digits,
    bounds: &[Vec<E::Vector>],
) -> Vec<Vec<E::Vector>> {
    let links = compare(e, digits, bounds, 0..digits.code.digits as usize);
    let mut flags = links.into_iter().flat_map(|link| link.term);
    (0..digits.blocks())
        .map(|_| flags.by_ref().take(bounds.len()).collect())
        .collect()
}

/// (equal, less) over these digits, by block and then bound. Nobody needs the lowest's equal.
fn compare<E: Evaluator>(
    e: &E,
    digits: &Digits,
    bounds: &[Vec<E::Vector>],
    positions: Range<usize>,
) -> Vec<Link<E::Vector>> {
    if positions.len() > 1 {
        let middle = positions.start + positions.len().div_ceil(2);
        let low = compare(e, digits, bounds, positions.start..middle);
        let high = compare(e, digits, bounds, middle..positions.end);
        return high
            .into_par_iter()
            .zip(low)
            .map(|(high, low)| high.after(e, low))
            .collect();
    }
    let (position, base) = (positions.start, digits.code.base as usize);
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
