//! Equality, by Lagrange's polynomial on the number of digits that differ.
//!
//! Let T_j(v) be 1 if v differs from the constant's digit j. A row's count is linear in those:
//!
//! d = Σ_j T_j(0) + Σ_j Σ_{v≥1} \[x_j = v\]·(T_j(v) − T_j(0)).

use hushql_common::filter::Constant;
use hushql_common::plan::{Code, Salt};
use hushql_lattice::{Evaluator, field};
use rayon::prelude::*;

use super::Digits;
use super::zero_test::is_zero;
use crate::code::{self, ABSENT};

/// The first number is Σ_j T_j(0).
pub(super) const EXTRA: usize = 1;

/// The numbers for each constant of a list.
pub(super) fn entries(code: Code, salt: &Salt, constants: &[Constant]) -> Vec<Vec<u32>> {
    let mut seen: Vec<Vec<u8>> = Vec::new();
    let one = |constant: &Constant| {
        // The flags of a list are added, so a repeat must match nothing.
        let digits = constant
            .as_ref()
            .map(|key| code::digits(code, salt, key).collect());
        let digits = digits
            .filter(|digits| !seen.contains(digits))
            .unwrap_or_else(|| vec![ABSENT; code.digits as usize]);
        let mut entries = vec![digits.iter().map(|&digit| u32::from(digit != 0)).sum()];
        for &digit in &digits {
            let differs = |value: u32| u32::from(value != u32::from(digit));
            entries.extend((1..code.base).map(|value| field::sub(differs(value), differs(0))));
        }
        seen.push(digits);
        entries
    };
    constants.iter().map(one).collect()
}

/// For each block and each constant, the rows that equal it.
pub(super) fn equal<E: Evaluator>(
    e: &E,
    digits: &Digits,
    constants: &[Vec<E::Vector>],
) -> Vec<Vec<E::Vector>> {
    let values = digits.code.base as usize - 1;
    let indicators = |block: usize, term: usize, slots: &mut [u32]| match term.checked_sub(EXTRA) {
        None => digits.mark(block, 0, slots, |digit| digit != ABSENT),
        Some(term) => {
            let value = (term % values + 1) as u8;
            digits.mark(block, term / values, slots, |digit| digit == value);
        }
    };
    let flags = |(block, counts): (usize, Vec<E::Vector>)| {
        // NULLs and padding have met only zeros so far: they get one mismatch.
        let absent =
            |_, _, slots: &mut [u32]| digits.mark(block, 0, slots, |digit| digit == ABSENT);
        let flag = |count| {
            is_zero(
                e,
                e.add_plain(e.reduce(&count), &absent),
                digits.code.digits,
            )
        };
        counts.into_par_iter().map(flag).collect()
    };
    let rows: Vec<_> = constants
        .iter()
        .map(|entries| entries.iter().collect())
        .collect();
    e.products(&rows, digits.blocks(), &indicators)
        .into_par_iter()
        .enumerate()
        .map(flags)
        .collect()
}
