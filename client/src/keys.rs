//! A client's keys for scans.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use hushql_common::wire::KeyId;
use hushql_lattice::secret::SecretKey;

use crate::Error;

/// A secret key, and the public evaluation keys that let a server compute under it.
pub struct Keys {
    pub(crate) secret: Arc<SecretKey>,
    pub(crate) evaluation: Bytes,
    pub(crate) id: KeyId,
}

impl Keys {
    /// Makes keys that live in memory alone.
    pub fn generate() -> Result<Self, Error> {
        let secret = SecretKey::generate().map_err(Error::encryption)?;
        let evaluation = secret.evaluation_keys().map_err(Error::encryption)?;
        Ok(Self::new(secret, evaluation.into()))
    }

    pub(crate) fn new(secret: SecretKey, evaluation: Bytes) -> Self {
        Self {
            secret: Arc::new(secret),
            id: KeyId::of(&evaluation),
            evaluation,
        }
    }
}

/// Keys that have served no query. Starting one consumes them, so a server that sees the client
/// react to a ciphertext of its choosing learns nothing of any other query.
pub struct FreshKeys(Keys);

impl FreshKeys {
    /// Makes the keys.
    pub fn generate() -> Result<Self, Error> {
        Keys::generate().map(Self)
    }
}

/// The keys that a query starts with.
pub enum QueryKeys<'a> {
    /// A query with a round trip refuses these.
    Reused(&'a Keys),
    /// Any query takes these.
    Fresh(FreshKeys),
    /// For a look-up, which makes its own secrets.
    None,
}

impl QueryKeys<'_> {
    /// The keys, if they are safe for a query that does or does not react to what it decrypts.
    pub(crate) fn for_query(&self, reacts: bool) -> Result<&Keys, Error> {
        match self {
            Self::Fresh(FreshKeys(keys)) => Ok(keys),
            Self::Reused(keys) if !reacts => Ok(keys),
            _ => Err(Error::encryption(
                "the scan needs keys, and for a round trip its own",
            )),
        }
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys").finish_non_exhaustive()
    }
}
