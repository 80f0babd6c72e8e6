//! A task's step in a batch: with no ciphertexts it gets ready, and with them it evaluates.

use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_circuit::batch::{
    self, BAND_TRIPLES, BUCKETS, QUERY_CIPHERTEXTS, Schedule, TRIPLE_CIPHERTEXTS,
};
use hushql_common::batch::NAME;
use hushql_common::wire::{Failure, Step};
use hushql_lattice::footprint::{Footprint, LIMB_BYTES};
use hushql_lattice::format::Kind;
use hushql_worker::{Plan, Task};

use super::held::Held;
use super::units;
use crate::circuit;
use crate::source::Source;

/// The bands that are made or evaluated together. More would save little.
const BANDS_AT_ONCE: u64 = 8;

pub(crate) struct OnWorker(Held);

impl Plan for OnWorker {
    fn name(&self) -> &'static str {
        NAME
    }

    fn trim(&self, limit: usize) -> usize {
        self.0.cache.trim(limit)
    }

    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        first: Step,
    ) -> LocalBoxFuture<'a, Result<Step, Failure>> {
        self.step(task, first).boxed_local()
    }
}

impl OnWorker {
    pub(crate) fn new(source: Arc<dyn Source>, cache_bytes: usize) -> Self {
        Self(Held::new(source, cache_bytes))
    }

    /// Each of its parts' salts, or each of its units' words. The head is their format.
    async fn step(&self, task: &mut Task, step: Step) -> Result<Step, Failure> {
        let table = task.part().clone();
        let (schedule, index) = Schedule::new(&table.schema, &step.head()?)?;
        let units = units::named(&schedule, &table.spans)?;
        let by_part: Vec<_> = units.chunk_by(|a, b| a.part == b.part).collect();
        let evaluates = !step.ciphertexts.is_empty();
        if evaluates {
            batch::check_query(&step.ciphertexts, by_part.len())?;
        }
        let (mut band_bytes, mut making_bytes, mut most_bands) = (1, 0, 1);
        for units in &by_part {
            let part = &schedule.parts[units[0].part];
            // A band's coefficients, and its words while it is made. Then the hashes, the buckets and one run of pages.
            band_bytes = band_bytes
                .max(6 * BAND_TRIPLES as u64 * ((part.terms() * BUCKETS) as u64 + 2 * part.keys));
            making_bytes = making_bytes
                .max(40 * part.keys + 2 * units::run_bytes(&index.segments[part.segment]));
            most_bands = most_bands.max(units.len() as u64);
        }
        let reply_bytes =
            (units.len() * BAND_TRIPLES * TRIPLE_CIPHERTEXTS * Kind::Reply.bytes()) as u64;
        let threads = rayon::current_num_threads() as u64 * Footprint::of_a_thread(32) * LIMB_BYTES;
        let fixed = circuit::KEY_MEMORY + batch::WORK_BYTES + threads + making_bytes + reply_bytes;
        let at_once = (task.most_memory().saturating_sub(fixed) / band_bytes)
            .clamp(1, BANDS_AT_ONCE.min(most_bands));
        task.reserve(fixed + at_once * band_bytes).await?;
        let keys = if evaluates {
            Some(circuit::keys(task).await?)
        } else {
            None
        };
        let (progress, mut outcome) = (circuit::follow(task), Vec::new());
        tracing::info!(query = %task.id(), table = table.schema.table, version = table.version, bands = units.len(), evaluates, "batch started");
        for (at, own) in by_part.iter().enumerate() {
            for some in own.chunks(at_once as usize) {
                let (numbers, share): (Vec<_>, _) = (
                    some.iter().map(|unit| unit.band).collect(),
                    some.len() as f64 / units.len() as f64,
                );
                let making = (progress.clone(), if evaluates { 0.0 } else { share });
                let bands = self
                    .0
                    .bands(task, index, &schedule.parts[some[0].part], &numbers, making)
                    .await?;
                let Some(keys) = keys.clone() else {
                    // Any further bands are made when they are needed, since they might not all be kept.
                    outcome.push(Bytes::copy_from_slice(bands[0].salts()));
                    break;
                };
                let bands: Vec<_> = bands
                    .into_iter()
                    .zip(some.iter().map(|unit| unit.triples))
                    .collect();
                let (query, progress) = (
                    step.ciphertexts[at * QUERY_CIPHERTEXTS..][..QUERY_CIPHERTEXTS].to_vec(),
                    progress.clone(),
                );
                outcome.extend(
                    task.compute(move || Ok(batch::run(&keys, &query, &bands, &progress, share)?))
                        .await?,
                );
            }
        }
        Ok(Step::new(&units::format(&table.spans), outcome)?)
    }
}
