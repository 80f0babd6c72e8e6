//! The batch plan: thousands of keys at a time, against polynomials that are made from an index's pages.

mod coordinator;
mod held;
mod units;
mod worker;

pub(crate) use coordinator::OnCoordinator;
pub(crate) use worker::OnWorker;
