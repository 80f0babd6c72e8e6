//! The coordinator's and the worker's services.

mod admission;
mod budget;
mod connections;
mod coordinator;
mod discovery;
mod gate;
mod guard;
mod listener;
mod messages;
mod metrics;
mod mount;
mod paced;
mod reload;
mod remote_worker;
mod settings;
mod throttle;
mod tls;
mod web;
mod worker;

pub use coordinator::{CoordinatorService, Listing, Tables};
pub use discovery::Discovery;
pub use listener::Listener;
pub use metrics::Metrics;
pub use mount::Mount;
pub use settings::{Role, Settings};
pub use worker::WorkerService;
