//! What a coordinator tells whoever keeps its metrics.

use std::time::Duration;

/// Told of each [`Event`] on the actor's thread, so it must be quick. `()` ignores them all.
pub trait Observer: Send + Sync {
    /// Notes one event.
    fn observe(&self, event: Event);
}

/// Each started query ends in exactly one of answered, failed, turned away and abandoned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A query passed its checks, and its rounds began.
    QueryStarted,
    /// A started query's reply was sent.
    QueryAnswered {
        /// The time since it started.
        elapsed: Duration,
        /// The size of the reply.
        bytes: usize,
    },
    /// A started query ended with an error.
    QueryFailed,
    /// A started query met a limit, such as its token's ration. Nothing is wrong with the server.
    QueryTurnedAway,
    /// A started query's client went away.
    QueryAbandoned,
    /// A conversation was turned away before any work: over a limit, malformed, or silent.
    QueryRefused,
    /// A task was lost with its worker, and given to another.
    TaskRedone,
    /// This many keys of a sealed table were counted against a token's ration.
    SealedKeys(u64),
    /// A query was turned away because its token's ration was spent.
    RationSpent,
    /// A client sent evaluation keys, which passed their checks.
    KeysUploaded {
        /// Their size.
        bytes: usize,
    },
}

impl Observer for () {
    fn observe(&self, _: Event) {}
}
