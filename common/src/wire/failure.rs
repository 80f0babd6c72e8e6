//! Why the server side gave no answer.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::codec::CodecError;

/// Why the server side gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// Whose fault it is.
    pub kind: FailureKind,
    /// The cause, for a person to read.
    pub message: String,
}

/// Whose fault a [`Failure`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FailureKind {
    /// The user's: the request is well formed, but asks for what the server does not serve.
    Refused,
    /// The peer's: a message is malformed or out of turn.
    Invalid,
    /// The network's or a machine's: the same work may succeed elsewhere.
    Unavailable,
    /// The server's own.
    Internal,
    /// Nobody's: the server is at one of its limits, and may have room later.
    Busy,
    /// A store's: it lacks a file, which another worker's mount may have.
    Missing,
}

impl Failure {
    /// A failure of kind [`FailureKind::Refused`].
    pub fn refused(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Refused, cause)
    }

    /// A failure of kind [`FailureKind::Invalid`].
    pub fn invalid(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Invalid, cause)
    }

    /// A failure of kind [`FailureKind::Unavailable`].
    pub fn unavailable(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Unavailable, cause)
    }

    /// A failure of kind [`FailureKind::Internal`].
    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Internal, cause)
    }

    /// A failure of kind [`FailureKind::Busy`].
    pub fn busy(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Busy, cause)
    }

    /// A failure of kind [`FailureKind::Missing`].
    pub fn missing(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Missing, cause)
    }

    /// Whether the same work may succeed elsewhere.
    pub fn is_unavailable(&self) -> bool {
        matches!(self.kind, FailureKind::Unavailable | FailureKind::Busy)
    }

    /// The same failure, saying where it happened.
    pub fn at(self, place: impl fmt::Display) -> Self {
        Self::new(self.kind, format_args!("{place}: {}", self.message))
    }

    fn new(kind: FailureKind, cause: impl fmt::Display) -> Self {
        Self {
            kind,
            message: cause.to_string(),
        }
    }
}

impl From<CodecError> for Failure {
    fn from(error: CodecError) -> Self {
        Self::invalid(error)
    }
}
