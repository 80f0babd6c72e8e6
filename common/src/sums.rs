//! The scan with sums, as both sides see it.

use serde::{Deserialize, Serialize};

use crate::scan::ScanPlan;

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
