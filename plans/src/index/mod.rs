//! The index plan: the client fetches the pages in which its keys would lie.

mod coordinator;
mod held;
mod passes;
mod units;
mod worker;

pub use coordinator::OnCoordinator;
pub use worker::OnWorker;
