//! The paper's protocol: match, offsets, select and combine, and the client's two round trips.

mod coordinator;
mod worker;

pub use coordinator::OnCoordinator;
pub use worker::OnWorker;
