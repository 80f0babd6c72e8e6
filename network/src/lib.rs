//! hushql's actors over gRPC: services, discovery, guards, settings and metrics.
//!
//! The streams carry the same checksummed frames as the links within one process, so the actors do
//! not know that there is a network. This crate is internal: use `hushql::remote`.

mod bounded;
mod channel;
mod client;
mod error;
mod frames;
#[cfg(feature = "server")]
mod server;
mod token;

pub use channel::Trust;
pub use client::{Connection, Frames};
pub use error::Error;
#[cfg(feature = "server")]
pub use server::{
    CoordinatorService, Discovery, Listener, Listing, Metrics, Mount, Role, Settings, Tables,
    WorkerService,
};
pub use token::Tokens;

/// The code generated from `proto/hushql.proto`.
#[allow(missing_docs, clippy::all)]
pub mod proto {
    tonic::include_proto!("hushql.v1");
}
