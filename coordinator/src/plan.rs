//! What a coordinator asks of a plan.

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_common::wire::{Failure, Step, TablePart};

use crate::run::Run;

/// The coordinator's side of one way to answer queries.
pub trait Plan: Send + Sync {
    /// The name by which a query asks for it.
    fn name(&self) -> &'static str;

    /// Checks a client's first step before any worker sees it. It runs on the actor's thread, so
    /// it must be quick.
    fn accept(&self, table: &TablePart, first: Step) -> Result<Accepted, Failure>;
}

/// A query that has passed its plan's checks.
pub struct Accepted {
    pub(crate) rounds: Box<dyn FnOnce(Run) -> LocalBoxFuture<'static, Result<Step, Failure>>>,
    pub(crate) check_keys: Option<CheckKeys>,
}

pub(crate) type CheckKeys = fn(&[u8]) -> Result<(), Failure>;

impl Accepted {
    /// `rounds` runs on the actor's thread, and ends with the reply. Arithmetic belongs on the pool.
    pub fn new(rounds: impl AsyncFnOnce(Run) -> Result<Step, Failure> + 'static) -> Self {
        Self {
            rounds: Box::new(|run| async { rounds(run).await }.boxed_local()),
            check_keys: None,
        }
    }

    /// The query needs the client's evaluation keys, which must pass this check to be cached.
    #[must_use]
    pub fn with_keys(mut self, check: CheckKeys) -> Self {
        self.check_keys = Some(check);
        self
    }
}
