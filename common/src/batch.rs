//! The batch plan as both sides see it.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec::CodecError;
use crate::index::IndexKey;
use crate::wire::Step;

/// The plan's name in messages.
pub const NAME: &str = "batch";

/// The most keys in one query.
pub const MAX_KEYS: u64 = 1 << 24;

/// The most rows that are read from a file of the client's own, whose keys may repeat.
pub const MAX_OWN_ROWS: u64 = 4 * MAX_KEYS;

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

/// What a part's polynomials hold.
///
/// A client offers its newest format when it asks for the salts, and the head of the answer says
/// which one the workers made. A peer that knows only the first format ignores both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum BandFormat {
    /// A key's tag and its group. The known answers of the free buckets are the same in every part.
    V1,
    /// A key's tag, its group's checksum, and the group. Each part has known answers of its own.
    V2,
}

impl BandFormat {
    /// What a client sends when it asks for the salts: the number of its newest format.
    pub fn offer() -> Vec<Bytes> {
        vec![Bytes::from_static(&[2])]
    }

    /// The newest format that both this build and the client that sent this can use.
    pub fn of_offer(sent: &[Bytes]) -> Self {
        match sent.first().and_then(|offer| offer.first()) {
            Some(2..) => Self::V2,
            _ => Self::V1,
        }
    }

    /// The format of the polynomials that have the salts in this step.
    pub fn of_salts(step: &Step) -> Result<Self, CodecError> {
        Ok(step.optional_head()?.unwrap_or(Self::V1))
    }
}
