//! The first stage: from a table's name to its schema.

use std::sync::Arc;

use bytes::Bytes;
use hushql_common::codec::Version;
use hushql_common::limits::FRAME_OVERHEAD_BYTES;
use hushql_common::schema::Schema;
use hushql_common::wire::{FailureKind, Request, Response};

use super::turn::{Machine, Next, decode, encode};
use crate::{Error, Stats};

/// Asks for a table's schema. It ends with `None` if the server is older than this client: then
/// send [`Self::first_frame`] again, on a new conversation.
pub struct Opening {
    table: String,
    version: Version,
    bytes_up: u64,
}

/// A conversation that has pinned one version of a table.
pub struct Session {
    /// That version's schema, which has been validated.
    pub schema: Arc<Schema>,
    pub(crate) version: Version,
    pub(super) stats: Stats,
}

impl Opening {
    /// An opening for this table.
    pub fn new(table: &str) -> Self {
        Self {
            table: table.into(),
            version: Version::NEWEST,
            bytes_up: 0,
        }
    }

    /// What the client says first.
    pub fn first_frame(&mut self) -> Result<Bytes, Error> {
        let table = self.table.clone();
        let frame = encode(Request::Describe { table }, self.version)?;
        self.bytes_up = frame.len() as u64;
        Ok(frame)
    }
}

impl Machine for Opening {
    type Output = Option<Session>;

    fn expected_bytes(&self) -> usize {
        FRAME_OVERHEAD_BYTES
    }

    fn receive(&mut self, frame: &[u8]) -> Result<Next<Self::Output>, Error> {
        match decode(frame, self.expected_bytes())? {
            (Response::Progress(_), _) => Ok(Next::Wait(None)),
            (Response::Failed(failure), theirs)
                if theirs < self.version && failure.kind == FailureKind::Invalid =>
            {
                self.version = theirs;
                Ok(Next::Done(None))
            }
            (Response::Failed(failure), _) => Err(Error::server(failure)),
            (Response::Schema(schema), _) => {
                schema.validate_for_client().map_err(Error::damaged)?;
                let stats = Stats {
                    bytes_up: self.bytes_up,
                    bytes_down: frame.len() as u64,
                    ..Stats::default()
                };
                Ok(Next::Done(Some(Session {
                    schema,
                    version: self.version,
                    stats,
                })))
            }
            _ => Err(Error::damaged("it is not the table's schema")),
        }
    }
}
