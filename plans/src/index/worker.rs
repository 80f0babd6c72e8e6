//! A task's one step in a look-up.

use std::sync::Arc;

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_common::index::{Fetch, NAME};
use hushql_common::wire::{Failure, Span, Step, TablePart};
use hushql_lookup::pass::{self, Choices, Columns};
use hushql_lookup::shape::Shape;
use hushql_worker::{Plan, Task};

use super::held::{Held, SCRATCH_BYTES};
use super::passes::{Job, Passes};
use super::units;
use crate::source::Source;

/// The index plan on a worker.
pub struct OnWorker {
    held: Held,
    passes: Passes,
}

impl Plan for OnWorker {
    fn name(&self) -> &'static str {
        NAME
    }

    fn is_brief(&self, part: &TablePart, first: &Step) -> bool {
        let is_brief = |fetch| {
            units::checked(&part.schema, &fetch).is_ok_and(|index| units::is_brief(index, &fetch))
        };
        first.head().is_ok_and(is_brief)
    }

    fn trim(&self, limit: usize) -> usize {
        self.held.trim(limit)
    }

    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        first: Step,
    ) -> LocalBoxFuture<'a, Result<Step, Failure>> {
        self.look_up(task, first).boxed_local()
    }
}

impl OnWorker {
    pub(crate) fn new(source: Arc<dyn Source>, cache_bytes: usize) -> Self {
        Self {
            held: Held::new(source, cache_bytes),
            passes: Passes::default(),
        }
    }

    /// For each segment that the task has a part of: its sums, and the masks of its packings.
    async fn look_up(&self, task: &mut Task, first: Step) -> Result<Step, Failure> {
        let (fetch, part): (Fetch, _) = (first.head()?, task.part().clone());
        let index = units::checked(&part.schema, &fetch)?;
        let units = units::named(&units::units(index), &part.spans)?;
        let (table, version) = (&part.schema.table, part.version);
        self.held.note_version(&part);
        let (lacking, is_warming) = (
            self.held.lacking(&part, index, &units),
            fetch.counts.contains(&0),
        );
        if is_warming && lacking > self.held.room() {
            return Ok(Step::default());
        }
        // A brief look-up on what is held takes too little to wait in line for.
        if lacking > 0 || !units::is_brief(index, &fetch) {
            let sums = index
                .segments
                .iter()
                .zip(&fetch.counts)
                .map(|(segment, &count)| 16 * u64::from(segment.page_words) * u64::from(count));
            task.reserve(Span::total(&part.spans) + SCRATCH_BYTES + sums.sum::<u64>())
                .await?;
        }
        if is_warming {
            self.held.columns(&part, index, &units).await?;
            tracing::info!(table, version, "index warmed");
            return Ok(Step::default());
        }
        tracing::info!(query = %task.id(), table, version, "look-up started");
        let (mut sent, mut outcome) = (first.ciphertexts.into_iter(), Vec::new());
        for units in units.chunk_by(|a, b| a.segment == b.segment) {
            let (shape, count) = (
                Shape::of(&index.segments[units[0].segment]),
                fetch.counts[units[0].segment],
            );
            let columns = self.held.columns(&part, index, units).await?;
            let masks: Vec<_> = columns.iter().filter_map(Columns::masks).collect();
            let choices = Choices::new(
                shape,
                &columns,
                count as usize,
                sent.by_ref().take(units.len()).collect(),
            )?;
            if units::is_brief(index, &fetch) {
                outcome.push(
                    self.passes
                        .run(Job {
                            shape,
                            columns,
                            choices,
                        })
                        .await?,
                );
            } else {
                outcome.extend(
                    task.compute(move || Ok(pass::run(shape, &columns, &[choices])))
                        .await?,
                );
            }
            outcome.extend(masks);
        }
        Ok(Step::new(&(), outcome)?)
    }
}
