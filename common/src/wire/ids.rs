//! The names of queries and of evaluation keys.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use crate::limits::KEY_BYTES;

/// Names a query in logs. It is random, so that coordinators need not agree on a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct QueryId(u64);

impl QueryId {
    /// A new name.
    pub fn random() -> Self {
        Self(rand::random())
    }
}

impl fmt::Display for QueryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Names evaluation keys by their BLAKE3 digest, so that nobody can replace another's in a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct KeyId([u8; 32]);

impl KeyId {
    /// The name of these serialised keys.
    pub fn of(keys: &[u8]) -> Self {
        Self(blake3::hash(keys).into())
    }

    /// Checks that this is the name of `keys`, and that they are within the limit.
    pub fn verify(self, keys: &[u8]) -> Result<(), Failure> {
        if keys.len() > KEY_BYTES {
            Err(Failure::invalid(format_args!(
                "the evaluation keys are over the limit of {KEY_BYTES} bytes"
            )))
        } else if self == Self::of(keys) {
            Ok(())
        } else {
            Err(Failure::invalid(
                "the evaluation keys are not those that the query names",
            ))
        }
    }
}
