//! Σ F_i·x_i, for each group of rows.
//!
//! Each task deals its rows to lanes by group, and cuts each x into digits so small that a lane's sum
//! stays below t. Its reply has a public census of its groups, from which the client knows the lanes.
//!
//! | module | what it does |
//! |---|---|
//! | `planner` | the circuit of the flags, and what it all costs |
//! | `lanes` | groups into lanes, and rows into blocks |
//! | `digits` | the plaintexts that a row's flag multiplies |
//! | `task` | a worker's share |
//! | `read` | the client's sums, checked |

mod digits;
mod lanes;
mod planner;
mod read;
mod task;

pub use digits::bounds;
pub use planner::{forecast, most_groups, plan, reply_bytes, task_bytes, task_memory};
pub use read::{GroupSums, Reader, Total};
pub use task::{run, sum};
