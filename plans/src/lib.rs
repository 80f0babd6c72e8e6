//! The server's side of each plan: its rounds on the coordinator, and its steps on a worker.
//!
//! The arithmetic is in other crates. Nothing here can name a secret key.

pub mod scan;
mod source;

use std::sync::Arc;

pub use source::{MemoryTable, Source};

/// Every plan that a coordinator serves. `max_transforms` is the costliest query that it accepts.
pub fn on_coordinator(max_transforms: u64) -> Vec<Arc<dyn hushql_coordinator::Plan>> {
    vec![Arc::new(scan::OnCoordinator { max_transforms })]
}

/// Every plan that a worker serves.
pub fn on_worker(source: Arc<dyn Source>) -> Vec<Arc<dyn hushql_worker::Plan>> {
    vec![Arc::new(scan::OnWorker { source })]
}
