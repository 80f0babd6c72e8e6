//! Bounds on what a peer may send, and on what is kept for it.

/// The most bytes in the ciphertexts of one query.
pub const QUERY_BYTES: usize = 64 << 20;

/// The most bytes in the ciphertexts of one reply.
pub const REPLY_BYTES: usize = 1 << 30;

/// The most bytes in one client's evaluation keys.
pub const KEY_BYTES: usize = 32 << 20;

/// The most bytes in a frame from a client.
pub const REQUEST_FRAME_BYTES: usize = QUERY_BYTES + FRAME_OVERHEAD_BYTES;

/// The most bytes in a frame to a client.
pub const RESPONSE_FRAME_BYTES: usize = REPLY_BYTES + FRAME_OVERHEAD_BYTES;

/// The memory that one process spends on cached evaluation keys.
pub const KEY_CACHE_BYTES: usize = 512 << 20;

/// Room for the plan, the length prefixes and the frame's header.
const FRAME_OVERHEAD_BYTES: usize = 1 << 20;
