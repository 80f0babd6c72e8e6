//! What a worker needs from an encryption scheme.

use std::sync::Arc;

use bytes::Bytes;
use hushql_common::schema::Schema;
use hushql_common::shard::Shard;
use hushql_common::wire::Failure;

/// A worker's half of the protocol, on serialised ciphertexts.
///
/// The checks run on the actor's thread and must be quick. The arithmetic runs on a pool.
pub trait Engine: Clone + Unpin + Send + Sync + 'static {
    /// A query's public shape.
    type Plan: Unpin + Send + 'static;
    /// Evaluation keys, ready for use.
    type Keys: Send + Sync + 'static;
    /// What the match phase leaves for the select phase.
    type Matched: Send + 'static;
    /// The handle on a running task.
    type Progress: Progress;

    /// The bytes that one [`Engine::Keys`] occupies.
    const KEY_MEMORY: usize;

    /// Checks a plan and its ciphertexts against a valid schema, before any shard is fetched.
    fn check_query(
        &self,
        schema: &Schema,
        plan: &Self::Plan,
        query: &[Bytes],
    ) -> Result<(), Failure>;

    /// Whether the plan has a select phase. If not, a task ends with its total.
    fn selects(&self, plan: &Self::Plan) -> bool;

    /// Validates and prepares a client's evaluation keys.
    fn load_keys(&self, keys: &[u8]) -> Result<Self::Keys, Failure>;

    /// Evaluates the membership product of the task's rows on a client's probe.
    fn run_membership(&self, job: Job<Self>, probe: &Bytes) -> Result<Vec<Bytes>, Failure>;

    /// Computes F and its partial sums. Also returns the encrypted total.
    fn run_match(
        &self,
        job: Job<Self>,
        query: &[Bytes],
    ) -> Result<(Self::Matched, Vec<Bytes>), Failure>;

    /// Takes on the client's final plan, and returns the total under it.
    fn truncate(
        &self,
        matched: Self::Matched,
        plan: Self::Plan,
    ) -> Result<(Self::Matched, Vec<Bytes>), Failure>;

    /// Computes G and F' from the encrypted offset, and returns the task's share of R'.
    fn select(&self, matched: Self::Matched, offset: &[Bytes]) -> Result<Vec<Bytes>, Failure>;
}

/// The public inputs of one task.
pub struct Job<E: Engine> {
    /// The client's evaluation keys.
    pub keys: Arc<E::Keys>,
    /// The whole table's schema.
    pub schema: Arc<Schema>,
    /// The query's shape.
    pub plan: E::Plan,
    /// The rows to scan.
    pub shards: Vec<Arc<Shard>>,
    /// Shared with the task's actor, through both phases.
    pub progress: Arc<E::Progress>,
}

/// Lets an actor watch and stop arithmetic that runs on the pool.
pub trait Progress: Default + Send + Sync + 'static {
    /// How much of the task is done, from 0 to 1.
    fn fraction(&self) -> f64;

    /// Asks the arithmetic to stop soon.
    fn cancel(&self);
}
