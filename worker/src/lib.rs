//! The actors that compute a query's tasks.
//!
//! A [`Worker`] starts one actor for each stream that a coordinator opens, which hands the task to
//! the [`Plan`] that it names. The plan says which steps there are and what they read; this crate
//! passes on the steps, caches keys, takes turns to compute, and sends heartbeats.

mod limits;
mod observer;
mod pools;
mod task;
mod task_stream;
mod worker;

pub use limits::Limits;
pub use observer::{Event, Observer};
pub use task::{Plan, Progress, Task};
pub use worker::{OpenTask, Worker};
