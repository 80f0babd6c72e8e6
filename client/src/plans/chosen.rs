//! What the client asks of a plan.

use bytes::Bytes;
use hushql_common::wire::{Query, Step};
use serde::Serialize;

use crate::keys::{Keys, QueryKeys};
use crate::machine::{Reply, Rounds};
use crate::{Answer, Error, Explanation};

/// A way to answer a query, and what it shows and costs.
pub(crate) type Choice = (Box<dyn Chosen>, Explanation);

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

impl Started {
    /// The plan of this name, with its first step, and the keys that the server computes under.
    pub fn new(
        plan: &str,
        (head, ciphertexts): (&impl Serialize, Vec<Bytes>),
        keys: Option<&Keys>,
        asking: Box<dyn Asking>,
    ) -> Result<Self, Error> {
        let step = Step::new(head, ciphertexts).map_err(Error::encryption)?;
        Ok(Self {
            query: Query {
                plan: plan.into(),
                keys: keys.map(|keys| keys.id),
                step,
            },
            evaluation_keys: keys.map(|keys| keys.evaluation.clone()),
            asking,
        })
    }
}

/// A plan's rounds, and what it makes of the reply.
pub trait Asking: Rounds + Send {
    /// The conversation is closed by now, so this may fail for any reason, and take any time.
    fn read(self: Box<Self>, reply: Reply) -> Result<Answer, Error>;
}
