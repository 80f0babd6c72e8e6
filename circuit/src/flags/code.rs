//! Which codes can serve a condition: exact ones for numbers and dates, a salted hash for text.
//!
//! An order compares digits place by place. An equality takes a [set](super::sets) of digits.

use hushql_common::filter::{Condition, Test};
use hushql_common::scan::Code;
use hushql_common::schema::{Domain, Schema};

use super::expand::MAX_ENTRIES;
pub(crate) use super::sets::MAX_DIGITS;
use super::{order, sets};

/// Some row collides with a text constant with probability at most 2^-20.
const COLLISION_BITS: u32 = 20;

const MAX_BASE: u32 = 64;

/// Every code that can serve a condition, with the least base for each length.
pub(crate) fn candidates(schema: &Schema, condition: Condition) -> Vec<Code> {
    let largest = match condition.domain(schema) {
        Domain::Hashed => (u128::from(schema.rows.max(1)) << COLLISION_BITS) - 1,
        Domain::Ordinal { largest } => largest,
    };
    if matches!(condition.test, Test::Listed | Test::Switch) {
        return vec![Code {
            base: (largest as u32 + 1).next_power_of_two().max(2),
            digits: 1,
        }];
    }
    let mut codes: Vec<_> = if let Test::OneOf { .. } = condition.test {
        sets::codes(largest).collect()
    } else {
        // A bound may be just past the largest value.
        let code = |base: u32| Code {
            base,
            digits: largest.saturating_add(1).ilog(base.into()) + 1,
        };
        let fits = |&code: &Code| {
            code.digits <= MAX_DIGITS
                && order::count(code) <= MAX_ENTRIES
                // In such a base, 2^128 may take one more digit.
                && (largest < u128::MAX || !code.base.is_power_of_two())
        };
        (2..=MAX_BASE).map(code).filter(fits).collect()
    };
    codes.dedup_by_key(|code| code.digits);
    codes
}
