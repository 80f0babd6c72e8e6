//! The scan's circuit and its planner, written once over an evaluator. No I/O.
//!
//! | folder | the paper's step |
//! |---|---|
//! | `rows` | R_i, dealt to blocks and lanes |
//! | `membership` | Π (m − R_i), before a scan that may be called off |
//! | `flags` | F_i |
//! | `ranks` | G_i |
//! | `selection` | F'_i and R' |
//! | `reply` | R' on its way to the client, and back to rows |
//! | `planner` | the public choices that the paper leaves open |
//! | [`sums`] | Σ F_i·x_i, in place of G_i and R' |
//! | [`batch`] | many keys at once, by Lagrange's polynomials |
//!
//! A client calls [`plan`], [`query_vectors`], and at the end [`read_reply`]. Workers and the
//! coordinator call [`server`], which is [`Scan`] on real ciphertexts, in bytes.

pub mod batch;
mod error;
mod flags;
mod membership;
mod planner;
mod progress;
mod ranks;
mod reply;
mod rows;
mod scan;
mod selection;
pub mod server;
pub mod sums;

pub use error::{Error, Result};
pub use flags::query_vectors;
pub use membership::Membership;
pub use planner::forecast::{Forecast, forecast, reply_ciphertexts};
pub use planner::memory::Load;
pub use planner::search::{BYTE_COST, layouts_by_rows, plan};
pub use ranks::offsets;
pub use reply::read::{Answer, read_reply};
pub use scan::{Flagged, Scan, combine};
