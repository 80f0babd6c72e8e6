//! What the plans that compute on the scan's ring have in common.

use std::sync::Arc;

use hushql_circuit::server;
use hushql_common::limits::KEY_BYTES;
use hushql_common::scan::ScanPlan;
use hushql_common::wire::Failure;
use hushql_lattice::EvaluationKeys;
use hushql_lattice::format::Kind;
use hushql_worker::{Progress, Task};

use crate::source::Source;

/// What a task sets aside for evaluation keys, which are copied from their frame while they are loaded.
pub(crate) const KEY_MEMORY: u64 = (EvaluationKeys::MEMORY + KEY_BYTES) as u64;

/// What a coordinator sets aside for them. Each worker may ask, and they are copied into a frame and onto the wire.
pub(crate) fn key_copies(tasks: u64) -> u64 {
    (1 + 2 * tasks) * Kind::EvaluationKeys.bytes() as u64
}

pub(crate) fn check_keys(keys: &[u8]) -> Result<(), Failure> {
    EvaluationKeys::validate(keys).map_err(Failure::invalid)
}

pub(crate) async fn keys(task: &Task) -> Result<Arc<EvaluationKeys>, Failure> {
    task.keys(EvaluationKeys::MEMORY, |keys| {
        EvaluationKeys::from_bytes(keys).map_err(Failure::invalid)
    })
    .await
}

/// Progress that the task reports, and cancels when it ends.
pub(crate) fn follow(task: &Task) -> Arc<server::Progress> {
    let progress = Arc::<server::Progress>::default();
    task.follow(Followed(progress.clone()));
    progress
}

/// Sets these bytes aside, and only then fetches what a scan of the task's rows needs.
pub(crate) async fn inputs(
    task: &mut Task,
    source: &dyn Source,
    plan: ScanPlan,
    (piece, bytes): (usize, u64),
    phase: &str,
) -> Result<server::Inputs, Failure> {
    task.reserve(bytes).await?;
    let (keys, part) = (keys(task).await?, task.part());
    let (table, shards, mib) = (&part.schema.table, part.spans.len(), bytes >> 20);
    tracing::info!(query = %task.id(), table, version = part.version, shards, mib, "{phase} started");
    let progress = follow(task);
    Ok(server::Inputs {
        keys,
        schema: part.schema.clone(),
        plan,
        shards: source.shards(part).await?,
        piece,
        progress,
    })
}

/// The blocks in a piece and the task's bytes, from what `work` makes of its shards' bytes and the room beside them.
pub(crate) async fn memory(
    task: &Task,
    source: &dyn Source,
    work: impl FnOnce(u64, u64) -> (usize, u64),
) -> Result<(usize, u64), Failure> {
    let [shards, reading] = source.shard_bytes(task.part()).await?;
    let (piece, work) = work(
        shards,
        task.most_memory().saturating_sub(shards + KEY_MEMORY),
    );
    Ok((piece, shards + KEY_MEMORY + work.max(reading)))
}

struct Followed(Arc<server::Progress>);

impl Progress for Followed {
    fn fraction(&self) -> f64 {
        self.0.fraction()
    }

    fn cancel(&self) {
        self.0.cancel();
    }
}
