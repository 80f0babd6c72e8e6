//! What a query reports, while it runs and when it ends.

use std::time::Duration;

use crate::options::Plan;
use crate::sql::{Bound, Reading};

/// A query's result, decrypted and checked.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The names of the columns.
    pub header: Vec<String>,
    /// The matching rows, in table order unless the query sorts them, or the groups in ascending order.
    pub rows: Vec<Vec<String>>,
    /// What the query cost.
    pub stats: Stats,
    /// What is legal in the SQL but probably not meant. Show these with a miss.
    pub warnings: Vec<String>,
    /// The types of the columns, for bindings.
    #[doc(hidden)]
    pub readings: Vec<Reading>,
}

impl Answer {
    pub(crate) fn new(bound: &Bound, rows: Vec<Vec<String>>, plan: Plan, stats: Stats) -> Self {
        Self {
            header: bound.header(),
            rows,
            stats: Stats { plan, ..stats },
            warnings: Vec::new(),
            readings: bound.readings().to_vec(),
        }
    }
}

/// What a query cost. Progress reports, whose number depends on timing, are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// How the query was answered.
    pub plan: Plan,
    /// The time from encrypting the query to checking its answer.
    pub elapsed: Duration,
    /// The bytes sent, without evaluation keys.
    pub bytes_up: u64,
    /// The bytes received.
    pub bytes_down: u64,
    /// The bytes spent on uploading evaluation keys: zero if the server still held them.
    pub bytes_keys: u64,
    /// How many different workers held the tasks at the end: a lost one does not count.
    pub workers_used: u32,
    /// Whether the client called off the scan. A query that runs to its reply has `false`.
    pub aborted: bool,
}

/// What a running query is doing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Progress {
    /// Encrypting the constants.
    Encrypting,
    /// Uploading evaluation keys, which the server did not hold.
    SendingKeys,
    /// Waiting for the server, which has done this fraction of its work, from 0 to 1.
    Scanning(f64),
    /// Decrypting and checking the reply.
    Decrypting,
}
