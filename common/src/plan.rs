//! The public plan: all that the server is told about a query. It never holds a constant.

use serde::{Deserialize, Serialize};

pub use crate::filter::Filter;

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
        /// The reply has room for this many rows, except with probability 2^-20.
        max_rows: u64,
    },
}

/// Public randomness, fresh for each query: it keys the text hash and the dealing of rows.
pub type Salt = [u8; 16];

/// A question, and the circuit that answers it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    /// What is asked.
    pub question: Question,
    /// See [`Salt`].
    pub salt: Salt,
    /// How values are cut into digits, for each condition that has constants, from left to right.
    pub codes: Vec<Code>,
    /// The reply's shape.
    pub layout: Layout,
    /// How many primes of the ciphertext modulus the query starts with.
    pub primes: usize,
}

impl Plan {
    /// Whether the client will decrypt the counts, and only then pick the reply's layout.
    pub fn reveals_count(&self) -> bool {
        self.layout == Layout::COUNTS && self.question.output != Output::Count
    }
}

/// A value's code has `digits` digits below `base`: in order of place for a comparison, and as a
/// set for an equality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Code {
    /// The number of values that a digit takes.
    pub base: u32,
    /// h, the number of digits.
    pub digits: u32,
}

/// The lanes, and how much room the reply has for their matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    /// Blocks are dealt to this many groups, and each group has a lane for each slot.
    pub groups: u32,
    /// K, the places in one lane. Zero if the reply is counts alone.
    pub places: u32,
    /// The lanes in a bundle, whose places are folded together: a power of two.
    pub width: u32,
    /// The equations that a bundle is folded into, which is the matches that it has room for.
    pub equations: u32,
}

impl Layout {
    /// A count for each slot, and no rows. A question for rows has this layout until the client,
    /// having seen the counts, picks another.
    pub const COUNTS: Self = Self {
        groups: 1,
        places: 0,
        width: 1,
        equations: 0,
    };
}
