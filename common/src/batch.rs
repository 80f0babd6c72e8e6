//! The batch plan as both sides see it.

use serde::{Deserialize, Serialize};

use crate::index::IndexKey;

/// The plan's name in messages.
pub const NAME: &str = "batch";

/// The most keys in one query.
pub const MAX_KEYS: u64 = 1 << 24;

/// The head of the client's first step, and of each task's. All turns follow from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch {
    /// The index.
    pub key: IndexKey,
    /// The number of keys, with padding: a power of two.
    pub keys: u64,
    /// For each segment, how many triples of words come back for a key. With none, its pages do.
    pub triples: Vec<u32>,
}
