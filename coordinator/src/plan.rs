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

    /// Rounds with no client, which get the workers ready for queries on this table.
    fn warm(&self, _table: &TablePart) -> Vec<Accepted> {
        Vec::new()
    }
}

/// A query that has passed its plan's checks.
pub struct Accepted {
    pub(crate) rounds: Box<dyn FnOnce(Run) -> LocalBoxFuture<'static, Result<Step, Failure>>>,
    pub(crate) check_keys: Option<CheckKeys>,
    pub(crate) is_brief: bool,
}

pub(crate) type CheckKeys = fn(&[u8]) -> Result<(), Failure>;

impl Accepted {
    /// `rounds` runs on the actor's thread, and ends with the reply. Arithmetic belongs on the pool.
    pub fn new(rounds: impl AsyncFnOnce(Run) -> Result<Step, Failure> + 'static) -> Self {
        Self {
            rounds: Box::new(|run| async { rounds(run).await }.boxed_local()),
            check_keys: None,
            is_brief: false,
        }
    }

    /// A brief query takes milliseconds, and so does not count against the limit on queries.
    #[must_use]
    pub fn brief(mut self, is_brief: bool) -> Self {
        self.is_brief = is_brief;
        self
    }

    /// The query needs the client's evaluation keys, which must pass this check to be cached.
    #[must_use]
    pub fn with_keys(mut self, check: CheckKeys) -> Self {
        self.check_keys = Some(check);
        self
    }
}
