//! What a coordinator needs from an encryption scheme.

use bytes::Bytes;
use hushql_common::schema::Schema;
use hushql_common::wire::Failure;
use serde::de::DeserializeOwned;

/// A coordinator's half of the protocol, on serialised ciphertexts.
///
/// The checks run on the actor's thread and must be quick. The arithmetic runs on the pool.
pub trait Engine: Clone + Unpin + Send + Sync + 'static {
    /// A query's public shape.
    type Plan: Clone + DeserializeOwned + Unpin + Send + 'static;

    /// Checks a client's evaluation keys before they are cached.
    fn check_keys(&self, keys: &[u8]) -> Result<(), Failure>;

    /// Checks a client's plan and ciphertexts before any worker sees them.
    fn check_query(
        &self,
        schema: &Schema,
        plan: &Self::Plan,
        query: &[Bytes],
    ) -> Result<(), Failure>;

    /// Checks a client's ciphertext for the membership check.
    fn check_probe(&self, schema: &Schema, plan: &Self::Plan, probe: &Bytes)
    -> Result<(), Failure>;

    /// Whether the client is to see the counts between the phases, and answer with a final plan.
    fn reveals_count(&self, plan: &Self::Plan) -> bool;

    /// Checks that final plan.
    fn check_truncation(
        &self,
        schema: &Schema,
        before: &Self::Plan,
        after: &Self::Plan,
    ) -> Result<(), Failure>;

    /// Whether the plan has a select phase. If not, [`Offsets::counts`] is the whole reply.
    fn selects(&self, plan: &Self::Plan) -> bool;

    /// Adds up the tasks' encrypted totals. A table of no rows has no tasks.
    fn offsets(
        &self,
        schema: &Schema,
        plan: &Self::Plan,
        totals: &[Vec<Bytes>],
    ) -> Result<Offsets, Failure>;

    /// Adds up the tasks' shares of R', and returns the reply.
    fn combine(
        &self,
        schema: &Schema,
        plan: &Self::Plan,
        counts: Vec<Bytes>,
        shares: &[Vec<Bytes>],
    ) -> Result<Vec<Bytes>, Failure>;
}

/// The encrypted sums of the tasks' totals.
pub struct Offsets {
    /// For each task, the sum of the totals before it.
    pub per_task: Vec<Vec<Bytes>>,
    /// n, the sum of them all.
    pub counts: Vec<Bytes>,
}
