//! The messages between client and coordinator, and between coordinator and worker.
//!
//! None has a field for a constant, SQL text or a secret key. Variants are encoded by position, so
//! new ones go last.

mod failure;
mod frames;
mod ids;
mod messages;
mod part;
mod v1;

pub use failure::{Failure, FailureKind};
pub use frames::Message;
pub use ids::{KeyId, QueryId};
pub use messages::{Order, Query, Report, Request, Response, Step};
pub use part::{Span, TablePart};
