//! What the client asks of a plan.

use bytes::Bytes;
use hushql_common::wire::Query;

use crate::keys::QueryKeys;
use crate::machine::{Reply, Rounds};
use crate::{Answer, Error};

/// The client's side of one way to answer a query, once it has been chosen.
pub(crate) trait Chosen: Send {
    /// Encrypts the first step.
    fn start(self: Box<Self>, keys: QueryKeys) -> Result<Started, Error>;
}

pub(crate) struct Started {
    pub query: Query,
    pub evaluation_keys: Option<Bytes>,
    pub asking: Box<dyn Asking>,
}

/// A plan's rounds, and what it makes of the reply.
pub trait Asking: Rounds + Send {
    /// The conversation is closed by now, so this may fail for any reason, and take any time.
    fn read(self: Box<Self>, reply: Reply) -> Result<Answer, Error>;
}
