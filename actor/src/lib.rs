//! What the coordinator and the worker have in common, and a client has no use for.

mod cache;
mod link;
mod memory;
pub mod pool;
mod seats;

pub use cache::Cache;
pub use link::{Link, Outbox};
pub use memory::{Memory, Reservation};
pub use seats::{Seat, Seats};
