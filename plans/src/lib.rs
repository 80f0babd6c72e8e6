//! The server's side of each plan: its rounds on the coordinator, and its steps on a worker.
//!
//! The arithmetic is in other crates. Nothing here can name a secret key.

mod cost;
mod index;
mod memory;
mod scan;
mod source;

use std::sync::Arc;

pub use memory::MemoryTable;
pub use source::Source;

/// Every plan that a coordinator serves. `max_transforms` is the costliest query that it accepts.
pub fn on_coordinator(
    source: Arc<dyn Source>,
    max_transforms: u64,
) -> Vec<Arc<dyn hushql_coordinator::Plan>> {
    let limit = cost::Limit(max_transforms);
    vec![
        Arc::new(scan::OnCoordinator(limit)),
        Arc::new(index::OnCoordinator::new(source, limit)),
    ]
}

/// Every plan that a worker serves. It keeps up to `index_cache_bytes` of indexes between queries.
pub fn on_worker(
    source: Arc<dyn Source>,
    index_cache_bytes: usize,
) -> Vec<Arc<dyn hushql_worker::Plan>> {
    let index = index::OnWorker::new(source.clone(), index_cache_bytes);
    // Where memory is short, the later ones give theirs up first.
    vec![Arc::new(index), Arc::new(scan::OnWorker { source })]
}
