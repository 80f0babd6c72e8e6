//! The server's side of each plan: its rounds on the coordinator, and its steps on a worker.
//!
//! The arithmetic is in other crates. Nothing here can name a secret key.

mod batch;
mod circuit;
mod cost;
mod index;
mod memory;
mod read;
mod scan;
mod seals;
mod source;
mod sums;
mod versions;

use std::sync::Arc;

pub use index::{Capacity, Shortfall};
pub use memory::MemoryTable;
pub use seals::{Seals, read_seal_keys};
pub use source::Source;

/// Every plan that a coordinator serves. `max_transforms` is the costliest query that it accepts.
pub fn on_coordinator(
    source: Arc<dyn Source>,
    max_transforms: u64,
    seals: Seals,
) -> Vec<Arc<dyn hushql_coordinator::Plan>> {
    let (limit, seals) = (cost::Limit(max_transforms), Arc::new(seals));
    vec![
        Arc::new(scan::OnCoordinator(limit)),
        Arc::new(index::OnCoordinator::new(
            source.clone(),
            limit,
            seals.clone(),
        )),
        Arc::new(batch::OnCoordinator {
            source,
            limit,
            seals,
        }),
        Arc::new(sums::OnCoordinator(limit)),
        Arc::new(read::OnCoordinator),
    ]
}

/// Every plan that a worker serves. It keeps up to `index_cache_bytes` of indexes between queries.
pub fn on_worker(
    source: Arc<dyn Source>,
    index_cache_bytes: usize,
) -> Vec<Arc<dyn hushql_worker::Plan>> {
    let index = index::OnWorker::new(source.clone(), index_cache_bytes);
    // Where memory is short, the later ones give theirs up first.
    vec![
        Arc::new(index),
        Arc::new(batch::OnWorker::new(source.clone(), index_cache_bytes)),
        Arc::new(sums::OnWorker(source.clone())),
        Arc::new(read::OnWorker(source.clone())),
        Arc::new(scan::OnWorker { source }),
    ]
}
