//! The private SELECT circuit and its planner, written once over an evaluator. No I/O.
//!
//! | who | calls |
//! |---|---|
//! | client | [`plan`], [`query_vectors`], and at the end [`read_reply`] |
//! | worker, coordinator | [`server`], which is [`Scan`] on real ciphertexts, in bytes |

mod block;
mod code;
mod expand;
mod flags;
mod fold;
mod forecast;
mod lanes;
mod membership;
mod packing;
mod planner;
mod progress;
mod rank;
mod record;
mod reply;
mod scan;
mod select;
pub mod server;
mod sets;

pub use flags::query_vectors;
pub use forecast::{Forecast, forecast};
pub use membership::Membership;
pub use planner::{layout_for, plan};
pub use rank::offsets;
pub use reply::{Answer, read_reply};
pub use scan::{Flagged, Scan, combine};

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

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
