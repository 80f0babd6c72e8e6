//! What the coordinator and the worker have in common, and a client has no use for.

mod key_cache;
mod link;
pub mod pool;
mod seats;

pub use key_cache::KeyCache;
pub use link::{Link, Outbox};
pub use seats::{Seat, Seats};
