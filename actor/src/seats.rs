//! A limit on how many of something there are at once, which refuses rather than queues.

use std::sync::Arc;

use hushql_common::wire::Failure;
use tokio::sync::Semaphore;

/// Free again when it is dropped.
pub type Seat = tokio::sync::OwnedSemaphorePermit;

/// Clones share their seats.
#[derive(Clone)]
pub struct Seats {
    free: Arc<Semaphore>,
    limit: usize,
    what: &'static str,
}

impl Seats {
    /// `what` names the things, in the plural.
    pub fn new(limit: usize, what: &'static str) -> Self {
        let free = Arc::new(Semaphore::new(limit.min(Semaphore::MAX_PERMITS)));
        Self { free, limit, what }
    }

    /// A seat, or a failure of kind `Busy`.
    pub fn take(&self) -> Result<Seat, Failure> {
        self.free.clone().try_acquire_owned().map_err(|_| {
            Failure::busy(format_args!(
                "it is busy, at its limit of {} {} at once: try again later",
                self.limit, self.what
            ))
        })
    }
}
