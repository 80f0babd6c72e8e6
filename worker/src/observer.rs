//! What a worker tells whoever keeps its metrics.

use std::time::Duration;

/// Told of each [`Event`] on the actor's thread, so it must be quick. `()` ignores them all.
pub trait Observer: Send + Sync {
    /// Notes one event.
    fn observe(&self, event: Event);
}

/// Each started task ends in exactly one of finished, failed and cancelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A coordinator sent a task.
    TaskStarted,
    /// A task's last result was sent.
    TaskFinished {
        /// The time since it started.
        elapsed: Duration,
    },
    /// A task ended with an error.
    TaskFailed,
    /// A task's stream closed before its work was done.
    TaskCancelled,
    /// A coordinator sent evaluation keys.
    KeysUploaded {
        /// Their size.
        bytes: usize,
    },
}

impl Observer for () {
    fn observe(&self, _: Event) {}
}
