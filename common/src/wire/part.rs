//! Which part of which table a task is about.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use crate::schema::Schema;

/// Some or all of one version of a table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TablePart {
    /// The whole version's schema, which names the table.
    pub schema: Arc<Schema>,
    /// The version's number. A version never changes.
    pub version: u64,
    /// In order. A catalog gives the shards' rows, and a task has whatever its plan counts.
    pub spans: Vec<Span>,
}

/// Consecutive rows, or pages: the least that a worker can be given. Its cost is its count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    /// The number of the first, which names the span.
    pub first: u64,
    /// How many there are.
    pub count: u64,
}

impl TablePart {
    /// Checks the schema, and that the spans are in order and apart.
    pub fn validate(&self) -> Result<(), Failure> {
        self.schema.validate().map_err(Failure::invalid)?;
        self.spans
            .iter()
            .try_fold(0, |covered, &Span { first, count }| {
                let end = first.checked_add(count).filter(|_| first >= covered);
                end.ok_or_else(|| {
                    Failure::invalid(format_args!("the span at {first} does not fit its table"))
                })
            })?;
        Ok(())
    }
}

impl Span {
    /// The counts together, of spans that are apart.
    pub fn total(spans: &[Self]) -> u64 {
        spans.iter().map(|span| span.count).sum()
    }
}
