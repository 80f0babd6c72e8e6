//! What a coordinator needs from its surroundings.

use std::sync::Arc;

use futures::future::BoxFuture;
use hushql_actor::{Link, Memory};
use hushql_common::wire::{Failure, Order, Report, TablePart};

use crate::limits::Limits;
use crate::observer::Observer;

/// Where a coordinator learns about tables.
pub trait Catalog: Send + Sync {
    /// The table's current version, with a span for each shard.
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>>;
}

/// Where a coordinator learns about workers. A `Vec` is a roster that never changes.
pub trait Roster: Send + Sync {
    /// The workers that are healthy now. It is asked for each query and each lost task.
    fn workers(&self) -> Vec<Arc<dyn WorkerHandle>>;
}

impl Roster for Vec<Arc<dyn WorkerHandle>> {
    fn workers(&self) -> Self {
        self.clone()
    }
}

/// The way to one worker.
pub trait WorkerHandle: Send + Sync {
    /// A name that is unique and lasts, since spans are placed by it.
    fn name(&self) -> &str;

    /// Opens the stream for one task. A worker that cannot be reached shows in its inbox,
    /// as a failure of kind `Unavailable`. Dropping the link must close the stream.
    fn open(&self) -> Link<Order, Report>;
}

/// What all of a coordinator's queries share.
pub(crate) struct Services {
    pub(crate) catalog: Arc<dyn Catalog>,
    pub(crate) roster: Arc<dyn Roster>,
    pub(crate) limits: Limits,
    pub(crate) memory: Memory,
    pub(crate) observer: Arc<dyn Observer>,
}
