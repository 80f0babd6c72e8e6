//! Sealed tables. No I/O.
//!
//! A key goes through RFC 9497's verifiable OPRF (ristretto255, SHA-512). The output is a tag, by
//! which the key's rows are found, and a key for AES-256-GCM-SIV, under which they are stored.

mod blinded;
mod identity;
mod owner;
mod random;
mod row;
#[cfg(test)]
mod tests;

pub use blinded::Blinded;
pub use identity::Identity;
pub use owner::{OwnerKeys, TableKey};
pub use row::RowKey;

/// The bytes of a blinded key, and of its evaluation.
pub const ELEMENT_BYTES: usize = 32;
const PROOF_BYTES: usize = 64;
/// The keys that share a proof, and a thread.
const PROOF_KEYS: usize = 256;

/// The bytes in the evaluations of this many keys.
pub fn evaluation_bytes(keys: usize) -> usize {
    keys * ELEMENT_BYTES + keys.div_ceil(PROOF_KEYS) * PROOF_BYTES
}

/// Why a key, an evaluation or a row cannot be used.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// A key file's text is of another form.
    #[error("it is no seal key, or is damaged")]
    KeyFile,
    /// Some bytes are no element of the group.
    #[error("a blinded key or its evaluation is malformed")]
    Malformed,
    /// The server used another key than the table's.
    #[error("the evaluation of a key fails its proof")]
    Proof,
}

impl From<voprf::Error> for Error {
    fn from(error: voprf::Error) -> Self {
        match error {
            voprf::Error::ProofVerification => Self::Proof,
            _ => Self::Malformed,
        }
    }
}
