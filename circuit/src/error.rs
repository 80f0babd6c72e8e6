//! Why a query has no answer.

/// Why a query has no answer.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum Error {
    /// No circuit within the noise budget and the limits answers the question.
    #[error("{0}")]
    Refused(String),
    /// A peer sent a plan, a shard or a ciphertext that cannot be used.
    #[error("{0}")]
    Invalid(String),
    /// A decrypted reply fails its checks.
    #[error("the reply is damaged: {0}")]
    Damaged(String),
    /// The task was cancelled.
    #[error("the query was cancelled")]
    Cancelled,
}

impl From<hushql_lattice::Error> for Error {
    fn from(error: hushql_lattice::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl From<Error> for hushql_common::wire::Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(_) => Self::refused(error),
            Error::Invalid(_) => Self::invalid(error),
            _ => Self::internal(error),
        }
    }
}

pub(crate) fn damaged(cause: &str) -> Error {
    Error::Damaged(cause.into())
}

/// One of a reply's checks.
pub(crate) fn check(holds: bool, cause: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(cause)) }
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
