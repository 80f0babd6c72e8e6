//! Numbers as digits in order of place, for comparisons.

use hushql_common::contents::Edge;
use hushql_common::filter::Condition;
use hushql_common::scan::{Code, Salt};
use hushql_common::schema::{Key, Schema};
use hushql_lattice::params::SLOTS;

use crate::rows::block::Block;

/// Stands for a digit of a NULL or of padding.
const ABSENT: u8 = u8::MAX;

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

/// A bound's digits. The end is the largest number that the code has digits for.
pub(crate) fn of_edge(code: Code, edge: Edge) -> Vec<u8> {
    match edge {
        Edge::At(bound) => digits(code, bound).collect(),
        Edge::End => vec![code.base as u8 - 1; code.digits as usize],
    }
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
