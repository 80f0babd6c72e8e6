//! hushql's actors over gRPC: services, discovery, guards, settings and metrics.
//!
//! The streams carry the same checksummed frames as the links within one process, so the actors do
//! not know that there is a network. This crate is internal: use `hushql::remote`.

mod channel;
mod client;
mod coordinator;
mod discovery;
mod frames;
mod gate;
mod metrics;
mod server;
mod settings;
mod token;
mod worker;

pub use channel::Trust;
pub use client::{Connection, Frames};
pub use coordinator::{CoordinatorService, Tables};
pub use discovery::Discovery;
pub use metrics::Metrics;
pub use server::Listener;
pub use settings::{Role, Settings};
pub use token::Tokens;
pub use worker::WorkerService;

/// The code generated from `proto/hushql.proto`.
#[allow(missing_docs, clippy::all)]
pub mod proto {
    tonic::include_proto!("hushql.v1");
}

/// Why a service or a connection could not be set up, or ended badly.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A setting, or a file that one names, is wrong.
    #[error("{0}")]
    Setting(String),
    /// The system or the peer failed.
    #[error("{0}")]
    Failed(String),
}

fn read_file(what: &str, path: &std::path::Path) -> Result<String, Error> {
    std::fs::read_to_string(path).map_err(|error| {
        Error::Setting(format!(
            "cannot read the {what} {}: {error}",
            path.display()
        ))
    })
}

/// The outer errors of a transport say only "transport error".
fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
