//! What the server may be told about a query. It never holds a constant.

use serde::{Deserialize, Serialize};

use crate::filter::Filter;

/// A query with its constants taken out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Question {
    /// The shape of the `WHERE` clause.
    pub filter: Filter,
    /// What comes back.
    pub output: Output,
}

/// What a query returns.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Output {
    /// The number of matching rows.
    Count,
    /// The matching rows.
    Rows {
        /// The columns that travel, ascending and without repeats. They include the filter's,
        /// so that the client can check the predicate again.
        columns: Vec<usize>,
        /// The rows to plan room for. A server is sent zero: it needs only the layout.
        max_rows: u64,
    },
}

/// The least of 1, 2, 5, 10, 20, 50… that is at least `rows`. A reply is sized for such a number,
/// because an exact count of matches often identifies the constant.
pub fn round_rows(rows: u64) -> u64 {
    (0..)
        .map(round_number)
        .find(|&round| round >= rows)
        .unwrap_or(u64::MAX)
}

/// The number at this place in 1, 2, 5, 10, 20, 50…
pub fn round_number(step: usize) -> u64 {
    10u64
        .saturating_pow((step / 3) as u32)
        .saturating_mul([1, 2, 5][step % 3])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_round_up_to_one_two_or_five() {
        let rounded = [0, 1, 3, 100, 101, 3780, 5243, u64::MAX].map(round_rows);
        assert_eq!(rounded, [1, 1, 5, 100, 200, 5000, 10_000, u64::MAX]);
    }
}
