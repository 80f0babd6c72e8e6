//! The scan with sums, as both sides see it.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::scan::ScanPlan;
use crate::wire::Span;

/// The plan's name in messages.
pub const NAME: &str = "sums";

/// The most groups in one grouping of a table, whether or not their rows match.
pub const MAX_GROUPS: usize = 1 << 18;
/// The most groupings in a query.
pub const MAX_GROUPINGS: usize = 16;
/// The most measures in a grouping.
pub const MAX_MEASURES: usize = 128;

/// The head of the client's step, and of each task's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SumsPlan {
    /// The circuit of the flags, as for a count.
    pub scan: ScanPlan,
    /// Each deals the rows anew, and so computes the flags anew.
    pub groupings: Vec<Grouping>,
}

/// A way to group the rows, and what is summed over each group's matches besides their number.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grouping {
    /// Rows whose cells here are spelt alike are one group. Ascending.
    pub columns: Vec<usize>,
    /// The sums.
    pub measures: Vec<Measure>,
}

/// A product of columns, each counted in its last decimal place. It never holds a literal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Measure {
    /// With none, the sum is a count.
    pub factors: Vec<usize>,
    /// A row with a NULL in one of these columns is left out. Ascending, with all the factors.
    pub present: Vec<usize>,
}

/// What is public about one task's rows under one grouping. Its sums follow it in the reply.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Census {
    /// Each group's cells and rows, largest first.
    pub groups: Vec<(Vec<String>, u64)>,
    /// The measures' columns that have a NULL in these rows.
    pub with_nulls: Vec<usize>,
}

/// Says which rows one task's censuses and sums stand for. It is the head of the task's outcome,
/// and the reply's head lists every task's. A server of an earlier release sends neither head.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Receipt {
    /// Σ (mark(end) − mark(first)) over the task's spans. It has one size for any number of spans.
    coverage: u128,
    /// A hash of the censuses and sums.
    digest: [u8; 32],
}

impl Receipt {
    /// The receipt for these pieces of a reply, which were computed from the rows of these spans.
    pub fn new(spans: impl IntoIterator<Item = Span>, pieces: &[Bytes]) -> Self {
        Self {
            coverage: spans.into_iter().map(coverage).fold(0, u128::wrapping_add),
            digest: digest(pieces),
        }
    }

    /// Whether it was made for these pieces.
    pub fn is_for(&self, pieces: &[Bytes]) -> bool {
        self.digest == digest(pieces)
    }

    /// Whether these receipts have each of a table's rows once. The marks between spans then cancel.
    pub fn cover(receipts: &[Self], rows: u64) -> bool {
        let parts = receipts.iter().map(|receipt| receipt.coverage);
        let whole = Span {
            first: 0,
            count: rows,
        };
        parts.fold(0, u128::wrapping_add) == coverage(whole)
    }
}

fn coverage(span: Span) -> u128 {
    let mark = |row: u64| {
        let hash = blake3::hash(&row.to_le_bytes());
        u128::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at]))
    };
    mark(span.first + span.count).wrapping_sub(mark(span.first))
}

fn digest(pieces: &[Bytes]) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    for piece in pieces {
        hasher.update(&(piece.len() as u64).to_le_bytes());
        hasher.update(piece);
    }
    hasher.finalize().into()
}
