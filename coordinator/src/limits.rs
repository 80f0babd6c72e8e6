//! What a coordinator will take on, and how long it waits.

use std::time::Duration;

use hushql_common::limits;

/// A coordinator's limits. The defaults suit a server on a network.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The memory for queries and cached keys together. A query waits for its part.
    pub memory_bytes: u64,
    /// Has allocators give back what they keep unused, when memory is short.
    pub release_memory: fn(),
    /// The memory spent on evaluation keys between queries.
    pub key_cache_bytes: usize,
    /// The queries that may be running or uploading keys, brief ones aside. One more is refused.
    pub queries_at_once: usize,
    /// The clients that may be connected, with or without a query. One more is refused.
    pub clients_at_once: usize,
    /// How long a client may take over one request, uploading it included.
    pub client_silence: Duration,
    /// How long a worker may send no heartbeat before its task goes to another.
    pub worker_silence: Duration,
    /// How many times one task may be started before its query fails.
    pub task_attempts: usize,
    /// How long the roster may take to show that a worker has died or come back. A lost task
    /// waits this long when there is no fresh worker to give it to.
    pub roster_lag: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory_bytes: u64::MAX,
            release_memory: || (),
            key_cache_bytes: limits::KEY_CACHE_BYTES,
            queries_at_once: 16,
            clients_at_once: 256,
            client_silence: Duration::from_secs(120),
            worker_silence: limits::SILENCE,
            task_attempts: 8,
            roster_lag: Duration::from_secs(4),
        }
    }
}
