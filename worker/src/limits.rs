//! What a worker will take on.

use hushql_common::limits;

/// A worker's limits. The defaults suit a server on a network.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The memory for tasks and caches together. A task waits for its part.
    pub memory_bytes: u64,
    /// Has allocators give back what they keep unused, when memory is short.
    pub release_memory: fn(),
    /// The memory spent on evaluation keys between tasks.
    pub key_cache_bytes: usize,
    /// The tasks that may compute at once, each on as many threads as the global `rayon` pool
    /// has. Others queue. A task that waits between its steps does not count.
    pub tasks_at_once: usize,
    /// The tasks that may be open, whether computing, queued or waiting. One more is turned away,
    /// and its coordinator tries another worker.
    pub open_tasks: usize,
    /// The same for tasks that take milliseconds.
    pub open_brief_tasks: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory_bytes: u64::MAX,
            release_memory: || (),
            key_cache_bytes: limits::KEY_CACHE_BYTES,
            tasks_at_once: 2,
            open_tasks: 64,
            open_brief_tasks: 1024,
        }
    }
}
