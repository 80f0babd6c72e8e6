//! The messages between client and coordinator, and between coordinator and worker.
//!
//! None has a field for a constant, SQL text or a secret key. `P` is the public plan of the
//! scheme in use. Variants are encoded by position, so new ones go last.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec::CodecError;
use crate::plan::Plan;
use crate::schema::Schema;

/// From client to coordinator. One conversation carries one query.
#[derive(Clone, Serialize, Deserialize)]
pub enum Request<P = Plan> {
    /// Opens the conversation, and pins the table's current version until it ends.
    Describe {
        /// The table's name.
        table: String,
    },
    /// Follows [`Response::Schema`].
    Query(EncryptedQuery<P>),
    /// The evaluation keys, in answer to [`Response::NeedKeys`].
    Keys(Bytes),
    /// In answer to [`Response::Membership`] or [`Response::Counts`].
    Decide(Decision<P>),
}

/// What a client makes of something that it decrypted.
#[derive(Clone, Serialize, Deserialize)]
pub enum Decision<P = Plan> {
    /// Stop all work, and send an empty reply.
    Abort,
    /// After the membership check: go on.
    Scan,
    /// After the counts: finish under this plan, which differs only in the reply's shape.
    Truncate(P),
}

/// From coordinator to client.
#[derive(Clone, Serialize, Deserialize)]
pub enum Response {
    /// The schema of the pinned version.
    Schema(Arc<Schema>),
    /// The coordinator does not hold the keys that the query names.
    NeedKeys,
    /// The fraction of the scan that is done. Sent by the clock from the start, as a heartbeat.
    Progress(f64),
    /// The encrypted answer, which ends the conversation.
    Reply {
        /// The counts n, and the rows R' unless only a count was asked for.
        ciphertexts: Vec<Bytes>,
        /// How many different workers finished a task.
        workers_used: u32,
    },
    /// Ends the conversation with no answer.
    Failed(Failure),
    /// The membership products of all tasks, for a query with a probe.
    Membership(Vec<Bytes>),
    /// The counts n, for a plan that leaves the reply's shape open.
    Counts(Vec<Bytes>),
}

/// From coordinator to worker. One stream carries one task, and closing it cancels the task.
#[derive(Clone, Serialize, Deserialize)]
pub enum Order<P = Plan> {
    /// Opens the stream: match these rows against this query.
    Match {
        /// Names the query in the logs of both sides.
        id: QueryId,
        /// The rows.
        part: TablePart,
        /// The query, as the client sent it.
        query: EncryptedQuery<P>,
    },
    /// The evaluation keys, in answer to [`Report::NeedKeys`].
    Keys(Bytes),
    /// Follows [`Report::Total`].
    Select {
        /// The encrypted number of matches in the tasks before this one.
        offset: Vec<Bytes>,
    },
    /// Opens the stream in place of [`Order::Match`]: evaluate the membership product of these
    /// rows on the query's probe, and end with it as a [`Report::Share`].
    Membership {
        /// The query's name in the logs.
        id: QueryId,
        /// The rows.
        part: TablePart,
        /// The query, as the client sent it.
        query: EncryptedQuery<P>,
    },
    /// Between the phases: take on the client's final plan, and report the total under it.
    Truncate(P),
}

/// From worker to coordinator.
#[derive(Clone, Serialize, Deserialize)]
pub enum Report {
    /// The worker does not hold the keys that the query names.
    NeedKeys,
    /// The fraction of the task that is done. Sent by the clock in every state, as a heartbeat.
    Progress(f64),
    /// The encrypted number of matches in this task.
    Total(Vec<Bytes>),
    /// This task's share of R', which ends the stream.
    Share(Vec<Bytes>),
    /// Ends the stream with no share.
    Failed(Failure),
    /// A leading ciphertext of the next total or share. Sent whole over a slow link, a large
    /// report would hold up the heartbeats behind it.
    Piece(Bytes),
}

/// All that the server gets of a query.
#[derive(Clone, Serialize, Deserialize)]
pub struct EncryptedQuery<P = Plan> {
    /// The query's public shape.
    pub plan: P,
    /// The evaluation keys to compute with.
    pub keys: KeyId,
    /// The encrypted key for a membership check, if the client wants one first.
    pub probe: Option<Bytes>,
    /// The encrypted constants.
    pub ciphertexts: Vec<Bytes>,
}

/// Some or all of the shards of one version of a table.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TablePart {
    /// The whole version's schema, which names the table.
    pub schema: Arc<Schema>,
    /// The version's number. A version never changes.
    pub version: u64,
    /// The shards, in table order.
    pub shards: Vec<ShardRef>,
}

impl TablePart {
    /// Checks the schema, and that the shards are in order, apart and within the table.
    pub fn validate(&self) -> Result<(), Failure> {
        self.schema.validate().map_err(Failure::invalid)?;
        let mut covered = 0;
        for &ShardRef { first_row, rows } in &self.shards {
            covered = first_row
                .checked_add(rows)
                .filter(|&end| first_row >= covered && end <= self.schema.rows)
                .ok_or_else(|| {
                    Failure::invalid(format_args!(
                        "the shard at row {first_row} does not fit its table"
                    ))
                })?;
        }
        Ok(())
    }
}

/// Names a shard within one version of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ShardRef {
    /// The table's number for the shard's first row.
    pub first_row: u64,
    /// The rows in the shard.
    pub rows: u64,
}

/// Names a query in logs. It is random, so that coordinators need not agree on a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct QueryId(u64);

impl QueryId {
    /// A new name.
    pub fn random() -> Self {
        Self(rand::random())
    }
}

impl fmt::Display for QueryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Names evaluation keys by their BLAKE3 digest, so that nobody can replace another's in a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct KeyId([u8; 32]);

impl KeyId {
    /// The name of these serialised keys.
    pub fn of(keys: &[u8]) -> Self {
        Self(blake3::hash(keys).into())
    }

    /// Checks that this is the name of `keys`.
    pub fn verify(self, keys: &[u8]) -> Result<(), Failure> {
        if self == Self::of(keys) {
            Ok(())
        } else {
            Err(Failure::invalid(
                "the evaluation keys are not those that the query names",
            ))
        }
    }
}

/// Why the server side gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// Whose fault it is.
    pub kind: FailureKind,
    /// The cause, for a person to read.
    pub message: String,
}

/// Whose fault a [`Failure`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FailureKind {
    /// The user's: the request is well formed, but asks for what the server does not serve.
    Refused,
    /// The peer's: a message is malformed or out of turn.
    Invalid,
    /// The network's or a machine's: the same work may succeed elsewhere.
    Unavailable,
    /// The server's own.
    Internal,
}

impl Failure {
    /// A failure of kind [`FailureKind::Refused`].
    pub fn refused(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Refused, cause)
    }

    /// A failure of kind [`FailureKind::Invalid`].
    pub fn invalid(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Invalid, cause)
    }

    /// A failure of kind [`FailureKind::Unavailable`].
    pub fn unavailable(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Unavailable, cause)
    }

    /// A failure of kind [`FailureKind::Internal`].
    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(FailureKind::Internal, cause)
    }

    /// Whether the same work may succeed elsewhere.
    pub fn is_unavailable(&self) -> bool {
        self.kind == FailureKind::Unavailable
    }

    /// The same failure, saying where it happened.
    pub fn at(self, place: impl fmt::Display) -> Self {
        Self::new(self.kind, format_args!("{place}: {}", self.message))
    }

    fn new(kind: FailureKind, cause: impl fmt::Display) -> Self {
        Self {
            kind,
            message: cause.to_string(),
        }
    }
}

impl From<CodecError> for Failure {
    fn from(error: CodecError) -> Self {
        Self::invalid(error)
    }
}
