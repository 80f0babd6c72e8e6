//! Why a query gave no answer.

use std::path::PathBuf;

use hushql_common::wire::{Failure, FailureKind};

use crate::TransportError;

/// Why a query gave no answer. A message may quote the SQL, so keep it from the server.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The SQL is wrong, does not fit the table, or is not supported.
    #[error("{0}")]
    Sql(String),
    /// The planner or the server declined before any work, for the reason given.
    #[error("{0}")]
    Refused(String),
    /// More rows match than the reply held. None are returned.
    #[error("{matches} rows match, which is more than the reply held")]
    #[non_exhaustive]
    Overflow {
        /// The exact number of matching rows.
        matches: u64,
    },
    /// The key file could not be read or written.
    #[error("key file {}: {problem}", path.display())]
    #[non_exhaustive]
    KeyFile {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        problem: String,
    },
    /// There is no folder to keep keys in.
    #[error("this account has no data folder: set HUSHQL_HOME to a folder for the keys")]
    NoHome,
    /// The transport failed.
    #[error("the connection to the server failed: {0}")]
    Transport(TransportError),
    /// The server reported a failure.
    #[error("the server failed: {0}")]
    Server(String),
    /// What the server sent fails the client's checks.
    #[error("the server's response cannot be used: {0}")]
    Damaged(String),
    /// Making keys or encrypting the query failed.
    #[error("encryption failed: {0}")]
    Encryption(String),
}

// Not `From` impls, which would put the internal crates' types in the public interface.
impl Error {
    pub(crate) fn sql(cause: impl ToString) -> Self {
        Self::Sql(cause.to_string())
    }

    pub(crate) fn damaged(cause: impl ToString) -> Self {
        Self::Damaged(cause.to_string())
    }

    pub(crate) fn encryption(cause: impl ToString) -> Self {
        Self::Encryption(cause.to_string())
    }

    pub(crate) fn circuit(error: hushql_circuit::Error) -> Self {
        match error {
            hushql_circuit::Error::Refused(reason) => Self::Refused(reason),
            hushql_circuit::Error::Damaged(cause) => Self::Damaged(cause),
            other => Self::damaged(other),
        }
    }

    pub(crate) fn server(failure: Failure) -> Self {
        match failure.kind {
            FailureKind::Refused => Self::Refused(failure.message),
            _ => Self::Server(failure.message),
        }
    }
}
