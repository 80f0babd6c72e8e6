//! Values as digits: exact for numbers and dates, a salted hash for text.
//!
//! An order compares digits place by place. An equality takes a [set](crate::sets) of digits.

use hushql_common::filter::{Condition, Test};
use hushql_common::plan::{Code, Salt};
use hushql_common::schema::{Domain, Key, Schema};
use hushql_lattice::params::SLOTS;

use crate::block::Block;
use crate::flags::{MAX_ENTRIES, order};
use crate::sets;

/// Some row collides with a text constant with probability at most 2^-20.
const COLLISION_BITS: u32 = 20;

const MAX_BASE: u32 = 64;
pub(crate) const MAX_DIGITS: u32 = 64;

/// Stands for a digit of a NULL or of padding.
const ABSENT: u8 = u8::MAX;

/// Every code that can serve a condition, with the least base for each length.
pub(crate) fn candidates(schema: &Schema, condition: Condition) -> Vec<Code> {
    let largest = match condition.domain(schema) {
        Domain::Hashed => (u128::from(schema.rows.max(1)) << COLLISION_BITS) - 1,
        Domain::Ordinal { largest } => largest,
    };
    let mut codes: Vec<_> = if let Test::OneOf { .. } = condition.test {
        sets::codes(largest).collect()
    } else {
        // A bound may be just past the largest value.
        let code = |base: u32| Code {
            base,
            digits: largest.saturating_add(1).ilog(base.into()) + 1,
        };
        let fits = |&code: &Code| code.digits <= MAX_DIGITS && order::count(code) <= MAX_ENTRIES;
        (2..=MAX_BASE).map(code).filter(fits).collect()
    };
    codes.dedup_by_key(|code| code.digits);
    codes
}

/// A number's digits, least significant first.
pub(crate) fn digits(code: Code, mut rest: u128) -> impl Iterator<Item = u8> {
    (0..code.digits).map(move |_| {
        // A wide division costs several narrow ones.
        let quotient = match u64::try_from(rest) {
            Ok(narrow) => (narrow / u64::from(code.base)).into(),
            Err(_) => rest / u128::from(code.base),
        };
        (std::mem::replace(&mut rest, quotient) - quotient * u128::from(code.base)) as u8
    })
}

/// Each digit of a block's numbers in one column, by slot.
pub(crate) fn of_block(
    schema: &Schema,
    block: &Block,
    condition: Condition,
    code: Code,
    salt: &Salt,
) -> Vec<Vec<u8>> {
    let mut by_digit = vec![vec![ABSENT; SLOTS]; code.digits as usize];
    for row in block.rows(salt) {
        if let Some(Key::Ordinal(ordinal)) = condition.key(schema, row.cell(condition.column)) {
            by_digit
                .iter_mut()
                .zip(digits(code, ordinal))
                .for_each(|(slots, digit)| slots[row.slot] = digit);
        }
    }
    by_digit
}
