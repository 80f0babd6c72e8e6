//! The scan plan as both sides see it: its circuit's public choices, and the heads of its steps.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::question::{Output, Question};

/// The plan's name in messages.
pub const NAME: &str = "scan";

/// From client to coordinator.
#[derive(Clone, Serialize, Deserialize)]
pub enum Ask {
    /// Comes first, with the encrypted constants.
    Query {
        /// The query's public shape.
        plan: ScanPlan,
        /// The encrypted key for a membership check, if the client wants one first.
        probe: Option<Bytes>,
    },
    /// After either round trip: stop all work, and send an empty reply.
    Abort,
    /// After the membership check: go on.
    Proceed,
    /// After the counts: finish under this plan, which differs only in the reply's shape.
    Truncate(ScanPlan),
}

/// From coordinator to client.
#[derive(Clone, Serialize, Deserialize)]
pub enum Tell {
    /// The membership products of all tasks.
    Membership {
        /// The rows of each task, which fix how many products are due. Version 1 does not say.
        task_rows: Option<Vec<u64>>,
    },
    /// The counts n, for a plan that leaves the reply's shape open.
    Counts,
    /// The counts n, and the rows R' unless only a count was asked for.
    Reply,
}

/// From coordinator to worker.
#[derive(Clone, Serialize, Deserialize)]
pub enum Phase {
    /// A task of its own: the membership product on this probe.
    Membership(ScanPlan, Bytes),
    /// Opens a task, with the encrypted constants.
    Match(ScanPlan),
    /// Between the phases: take on the client's final plan.
    Truncate(ScanPlan),
    /// With the encrypted number of matches in the tasks before this one.
    Select,
}

/// From worker to coordinator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    /// The encrypted number of matches in the task.
    Total,
    /// The task's share of R', or its membership products.
    Share,
}

/// Public randomness, fresh for each query: it keys the text hash and the dealing of rows.
pub type Salt = [u8; 16];

/// A question, and the circuit that answers it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ScanPlan {
    /// What is asked.
    pub question: Question,
    /// See [`Salt`].
    pub salt: Salt,
    /// How values are cut into digits, for each condition that has constants, from left to right.
    pub codes: Vec<Code>,
    /// The reply's shape.
    pub layout: Layout,
    /// How many primes of the ciphertext modulus the query starts with.
    pub primes: usize,
}

impl ScanPlan {
    /// Whether the client will decrypt the counts, and only then pick the reply's layout.
    pub fn reveals_count(&self) -> bool {
        self.layout == Layout::COUNTS && self.question.output != Output::Count
    }
}

/// A value's code has `digits` digits below `base`: in order of place for a comparison, and as a
/// set for an equality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Code {
    /// The number of values that a digit takes.
    pub base: u32,
    /// h, the number of digits.
    pub digits: u32,
}

/// The lanes, and how much room the reply has for their matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    /// Blocks are dealt to this many groups, and each group has a lane for each slot.
    pub groups: u32,
    /// K, the places in one lane. Zero if the reply is counts alone.
    pub places: u32,
    /// The lanes in a bundle, whose places are folded together: a power of two.
    pub width: u32,
    /// The equations that a bundle is folded into, which is the matches that it has room for.
    pub equations: u32,
}

impl Layout {
    /// A count for each slot, and no rows. A question for rows has this layout until the client,
    /// having seen the counts, picks another.
    pub const COUNTS: Self = Self {
        groups: 1,
        places: 0,
        width: 1,
        equations: 0,
    };
}
