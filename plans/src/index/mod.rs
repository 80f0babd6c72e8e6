//! The index plan: the client fetches the pages in which its keys would lie.

mod capacity;
mod coordinator;
mod held;
mod passes;
mod piecewise;
mod units;
mod worker;

pub use capacity::{Capacity, Shortfall};
pub use coordinator::OnCoordinator;
pub use worker::OnWorker;
