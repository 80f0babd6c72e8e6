//! The coordinator's and the worker's services.

mod coordinator;
mod discovery;
mod gate;
mod guard;
mod listener;
mod messages;
mod metrics;
mod remote_worker;
mod settings;
mod worker;

pub use coordinator::{CoordinatorService, Tables};
pub use discovery::Discovery;
pub use listener::Listener;
pub use metrics::Metrics;
pub use settings::{Role, Settings};
pub use worker::WorkerService;
