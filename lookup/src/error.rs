//! Why a look-up has no answer.

use hushql_common::wire::Failure;

/// Why a look-up has no answer.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum Error {
    /// Some bytes, from a peer or a file, are not as many as are due.
    #[error("the {0} is of the wrong size")]
    Size(&'static str),
    /// A directory or a decrypted page fails its checks.
    #[error("the index's {0} is damaged")]
    Damaged(&'static str),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::invalid(error)
    }
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn check_size(what: &'static str, holds: bool) -> Result<()> {
    holds.then_some(()).ok_or(Error::Size(what))
}
