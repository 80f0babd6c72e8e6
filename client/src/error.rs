//! Why a query gave no answer.

use std::path::PathBuf;

use hushql_common::question::round_rows;
use hushql_common::wire::{Failure, FailureKind};

/// Whatever a transport has to say about its failure.
pub type TransportError = Box<dyn std::error::Error + Send + Sync>;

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
        /// A round number to give [`Options::max_rows`](crate::Options::max_rows), if asking again is
        /// worth letting the server guess that there was an overflow, and see this number.
        enough: u64,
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
    /// The server is at one of its limits, or the token's ration is spent. The same query may succeed later.
    #[error("the server turned the query away: {0}")]
    Busy(String),
    /// The time that [`Options::timeout`](crate::Options::timeout) allows is over.
    #[error("the server gave no answer within the `timeout`")]
    TimedOut,
}

// Not `From` impls, which would put the internal crates' types in the public interface.
impl Error {
    /// The variant in a word, for bindings.
    #[doc(hidden)]
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Sql(_) => "sql",
            Self::Refused(_) => "refused",
            Self::Overflow { .. } => "overflow",
            Self::KeyFile { .. } | Self::NoHome | Self::Encryption(_) => "keys",
            Self::Transport(_) => "connection",
            Self::Server(_) => "server",
            Self::Damaged(_) => "damaged",
            Self::Busy(_) => "busy",
            Self::TimedOut => "timeout",
        }
    }

    pub(crate) fn sql(cause: impl ToString) -> Self {
        Self::Sql(cause.to_string())
    }

    pub(crate) fn damaged(cause: impl ToString) -> Self {
        Self::Damaged(cause.to_string())
    }

    pub(crate) fn out_of_turn() -> Self {
        Self::damaged("it came out of turn")
    }

    pub(crate) fn overflow(matches: u64) -> Self {
        let enough = round_rows(matches);
        Self::Overflow { matches, enough }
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
            FailureKind::Busy => Self::Busy(failure.message),
            // This client's messages are sound, so one that is called invalid is most likely too new.
            FailureKind::Invalid => Self::Server(format!(
                "{failure}; a server of an earlier release may have to be upgraded for this query"
            )),
            _ => Self::Server(failure.message),
        }
    }
}
