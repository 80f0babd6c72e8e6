//! The plan for a `LIMIT` with no `WHERE`, which has nothing to hide, as both sides see it.

use serde::{Deserialize, Serialize};

use crate::schema::Schema;
use crate::wire::Span;

/// The plan's name in messages.
pub const NAME: &str = "read";

/// The head of the client's step, and of each task's. Each piece of the reply is a list of rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Read {
    /// The rows, all of which the table has.
    pub rows: Span,
    /// The columns, ascending.
    pub columns: Vec<usize>,
}

impl Read {
    /// The most bytes in the reply, if the table has these rows and columns.
    pub fn most_bytes(&self, schema: &Schema) -> Option<u64> {
        (self.rows.first.checked_add(self.rows.count)? <= schema.rows
            && self.columns.is_sorted_by(|a, b| a < b))
        .then_some(())?;
        let widest = |&column: &usize| Some(u64::from(schema.columns.get(column)?.widest));
        let cells = self
            .columns
            .iter()
            .map(widest)
            .sum::<Option<u64>>()?
            .min(schema.longest_row.into());
        // Each cell, row and piece starts with its length.
        Some(
            self.rows
                .count
                .saturating_mul(cells + 8 * (self.columns.len() as u64 + 3)),
        )
    }
}
