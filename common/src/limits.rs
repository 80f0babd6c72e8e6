//! Bounds on what a peer may send, on what is kept for it, and on how long it may say nothing.

use std::time::Duration;

/// The most bytes in the ciphertexts of one query.
pub const QUERY_BYTES: usize = 64 << 20;

/// The most bytes in the ciphertexts of one reply.
pub const REPLY_BYTES: usize = 512 << 20;

/// The most bytes in one client's evaluation keys.
pub const KEY_BYTES: usize = 32 << 20;

/// The most bytes in the head of a step, which may hold one ciphertext.
pub const HEAD_BYTES: usize = 4 << 20;

/// The most bytes in a frame that carries a schema, and in all of a frame but its ciphertexts.
pub const FRAME_OVERHEAD_BYTES: usize = 1 << 20;

/// The most bytes in a frame from a client.
pub const REQUEST_FRAME_BYTES: usize = QUERY_BYTES + FRAME_OVERHEAD_BYTES;

/// The most bytes in a frame to a client.
pub const RESPONSE_FRAME_BYTES: usize = REPLY_BYTES + FRAME_OVERHEAD_BYTES;

/// The most bytes in a frame to or from a worker, and in all the pieces of one report. A share
/// keeps the low bits that a reply drops, which makes it three times the size.
pub const WORKER_FRAME_BYTES: usize = 3 * REPLY_BYTES + FRAME_OVERHEAD_BYTES;

/// The most tasks in one query. Each adds noise to the reply, and the planner leaves room for these.
pub const MAX_TASKS: usize = 1024;

/// The memory that one process spends on cached evaluation keys.
pub const KEY_CACHE_BYTES: usize = 512 << 20;

/// The longest that a coordinator or worker goes without a message on an open stream.
pub const HEARTBEAT: Duration = Duration::from_secs(1);

/// A coordinator or worker from which no byte has come for this long is hung or cut off.
/// A network transport ends the stream then, so that a client does not wait for ever.
pub const SILENCE: Duration = Duration::from_secs(10);
