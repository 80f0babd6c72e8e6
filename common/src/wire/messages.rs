//! The newest version of the messages. They carry a plan's steps without knowing what those mean.

use std::sync::Arc;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::ids::{KeyId, QueryId};
use super::part::TablePart;
use crate::codec::{self, CodecError};
use crate::limits::HEAD_BYTES;
use crate::schema::Schema;

/// From client to coordinator. One conversation carries one query.
#[derive(Clone, Serialize, Deserialize)]
pub enum Request {
    /// Opens the conversation, and pins the table's current version until it ends.
    Describe {
        /// The table's name.
        table: String,
    },
    /// Follows [`Response::Schema`].
    Query(Query),
    /// The evaluation keys, in answer to [`Response::NeedKeys`].
    Keys(Bytes),
    /// In answer to [`Response::Step`].
    Step(Step),
}

/// From coordinator to client.
#[derive(Clone, Serialize, Deserialize)]
pub enum Response {
    /// The schema of the pinned version.
    Schema(Arc<Schema>),
    /// The coordinator does not hold the keys that the query names.
    NeedKeys,
    /// The fraction of the work that is done. Sent by the clock from the start, as a heartbeat.
    Progress(f64),
    /// A step that the client must answer.
    Step(Step),
    /// The last step, which ends the conversation.
    Reply {
        /// The encrypted answer.
        step: Step,
        /// How many different workers held the tasks at the end.
        workers_used: u32,
    },
    /// Ends the conversation with no answer.
    Failed(Failure),
}

/// From coordinator to worker. One stream carries one task, and closing it cancels the task.
#[derive(Clone, Serialize, Deserialize)]
pub enum Order {
    /// Opens the stream.
    Open {
        /// Names the query in the logs of both sides.
        id: QueryId,
        /// The task's input.
        part: TablePart,
        /// The plan, and the task's first step.
        query: Query,
    },
    /// The evaluation keys, in answer to [`Report::NeedKeys`].
    Keys(Bytes),
    /// In answer to [`Report::Step`].
    Step(Step),
}

/// From worker to coordinator.
#[derive(Clone, Serialize, Deserialize)]
pub enum Report {
    /// The worker does not hold the keys that the query names.
    NeedKeys,
    /// The fraction of the task that is done. Sent by the clock in every state, as a heartbeat.
    Progress(f64),
    /// A leading ciphertext of the next step. Sent whole over a slow link, a large step would hold
    /// up the heartbeats behind it.
    Piece(Bytes),
    /// The outcome of the latest step.
    Step(Step),
    /// Ends the stream with no outcome.
    Failed(Failure),
}

/// What starts a plan.
#[derive(Clone, Serialize, Deserialize)]
pub struct Query {
    /// The plan's name.
    pub plan: String,
    /// The evaluation keys to compute with, if the plan has any.
    pub keys: Option<KeyId>,
    /// The first step.
    pub step: Step,
}

/// What one side of a plan says to another. Only that plan reads it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Step {
    /// A small value of a type that the plan defines.
    head: Bytes,
    /// The bulk, which is passed on without a copy.
    pub ciphertexts: Vec<Bytes>,
}

impl Step {
    /// A step with this head.
    pub fn new(head: &impl Serialize, ciphertexts: Vec<Bytes>) -> Result<Self, CodecError> {
        let head = codec::encode(head)?.into();
        Ok(Self { head, ciphertexts })
    }

    /// Decodes the head.
    pub fn head<T: DeserializeOwned>(&self) -> Result<T, CodecError> {
        codec::decode(&self.head, HEAD_BYTES)
    }

    /// Decodes a head that a peer of an earlier release leaves empty.
    pub fn optional_head<T: DeserializeOwned>(&self) -> Result<Option<T>, CodecError> {
        if self.head.is_empty() {
            return Ok(None);
        }
        self.head().map(Some)
    }

    /// The bytes of the head and the ciphertexts.
    pub fn bytes(&self) -> usize {
        self.head.len() + self.ciphertexts.iter().map(Bytes::len).sum::<usize>()
    }
}
