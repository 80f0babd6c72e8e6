//! Where plans get their input from, and the simplest such place.

use std::sync::Arc;

use futures::FutureExt;
use futures::future::{BoxFuture, ready};
use hushql_common::wire::{Failure, Span, TablePart};
use hushql_coordinator::Catalog;
use hushql_table::{Shard, Table};

/// Where a table's contents are kept.
pub trait Source: Send + Sync {
    /// The shards whose rows are `part`'s spans, in their order.
    fn shards<'a>(&'a self, part: &'a TablePart)
    -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>>;
}

/// One table in memory, with one version.
pub struct MemoryTable {
    whole: TablePart,
    shards: Vec<Arc<Shard>>,
}

impl MemoryTable {
    /// Serves `table` as its version 1.
    pub fn new(Table { schema, shards }: Table) -> Self {
        let spans = shards.iter().map(|shard| Span {
            first: shard.first_row(),
            count: shard.rows() as u64,
        });
        let whole = TablePart {
            schema: Arc::new(schema),
            version: 1,
            spans: spans.collect(),
        };
        Self { whole, shards }
    }

    fn shard(&self, wanted: &Span) -> Result<Arc<Shard>, Failure> {
        match self.whole.spans.iter().position(|held| held == wanted) {
            Some(index) => Ok(self.shards[index].clone()),
            None => Err(Failure::invalid(format_args!(
                "no shard starts at row {}",
                wanted.first
            ))),
        }
    }
}

impl Catalog for MemoryTable {
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>> {
        let name = &self.whole.schema.table;
        let found = if table.to_lowercase() == name.to_lowercase() {
            Ok(self.whole.clone())
        } else {
            Err(Failure::refused(format_args!(
                "there is no table {table:?}: the only table is {name:?}"
            )))
        };
        ready(found).boxed()
    }
}

impl Source for MemoryTable {
    fn shards<'a>(
        &'a self,
        part: &'a TablePart,
    ) -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>> {
        ready(part.spans.iter().map(|wanted| self.shard(wanted)).collect()).boxed()
    }
}
