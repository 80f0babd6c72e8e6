//! Where plans get their input from.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use hushql_common::wire::{Failure, TablePart};
use hushql_table::Shard;

/// Where a table's contents are kept.
pub trait Source: Send + Sync {
    /// The shards whose rows are `part`'s spans, in their order.
    fn shards<'a>(&'a self, part: &'a TablePart)
    -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>>;

    /// The memory that those shards take, and the most that reading them takes besides.
    fn shard_bytes<'a>(&'a self, part: &'a TablePart) -> BoxFuture<'a, Result<[u64; 2], Failure>>;

    /// Cuts the shards that it keeps down to this many bytes, and returns what is left.
    fn trim(&self, _limit: usize) -> usize {
        0
    }

    /// A tile of the index segment with this salt, by its number, or else the segment's directory.
    fn index_file<'a>(
        &'a self,
        part: &'a TablePart,
        salt: [u8; 16],
        tile: Option<usize>,
    ) -> BoxFuture<'a, Result<Bytes, Failure>>;
}
