//! The actors that run a query across workers.
//!
//! A [`Coordinator`] starts one conversation actor for each stream that a client opens. The
//! conversation pins a table version, and hands the query to the [`Plan`] that it names. The plan
//! says which rounds there are; this crate places its tasks, passes on its steps, and has a task
//! whose worker is lost done again by another.

mod caller;
mod conversation;
mod coordinator;
mod limits;
mod observer;
mod placement;
mod plan;
mod run;
mod services;
mod task;
mod task_stream;

pub use caller::Caller;
pub use coordinator::{Coordinator, OpenConversation, Warm};
pub use limits::Limits;
pub use observer::{Event, Observer};
pub use plan::{Accepted, Plan};
pub use run::{Run, Tasks};
pub use services::{Catalog, Roster, WorkerHandle};
