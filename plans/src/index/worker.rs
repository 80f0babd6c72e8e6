//! A task's one step in a look-up.

use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_actor::pool;
use hushql_common::index::{Fetch, Index, NAME};
use hushql_common::wire::{Failure, Span, Step, TablePart};
use hushql_lookup::pass::{self, Choices, Columns};
use hushql_lookup::shape::Shape;
use hushql_worker::{Plan, Task};

use super::capacity::working_bytes;
use super::held::Held;
use super::passes::{Job, Passes};
use super::piecewise::{Piecewise, add_sums};
use super::units::{self, Unit};
use crate::source::Source;

/// The index plan on a worker.
pub struct OnWorker {
    held: Held,
    passes: Passes,
    /// Tasks that do not fit take turns, since together they would push even more out of the cache.
    piecewise_turn: tokio::sync::Mutex<()>,
}

/// What a task is asked for, once it has been checked.
struct LookUp<'a> {
    part: &'a TablePart,
    index: &'a Index,
    fetch: Fetch,
    units: Vec<Unit>,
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
            piecewise_turn: Default::default(),
        }
    }

    /// For each segment that the task has a part of: its sums, and the masks of its packings.
    async fn look_up(&self, task: &mut Task, first: Step) -> Result<Step, Failure> {
        let fetch: Fetch = first.head()?;
        let part = task.part().clone();
        let index = units::checked(&part.schema, &fetch)?;
        let look_up = LookUp {
            part: &part,
            index,
            fetch,
            units: units::named(&units::units(index), &part.spans)?,
        };
        self.held.note_version(&part);
        let outcome = if look_up.bytes_at_once() <= task.most_memory() {
            self.at_once(task, &look_up, first.ciphertexts).await?
        } else {
            self.unit_by_unit(task, &look_up, first.ciphertexts).await?
        };
        if look_up.is_warming() {
            return Ok(Step::default());
        }
        Ok(Step::new(&(), outcome)?)
    }

    /// One pass over each segment, with all of the task's units in memory.
    async fn at_once(
        &self,
        task: &mut Task,
        look_up: &LookUp<'_>,
        ciphertexts: Vec<Bytes>,
    ) -> Result<Vec<Bytes>, Failure> {
        let LookUp { part, index, .. } = *look_up;
        let lacking = self.held.lacking(part, index, &look_up.units);
        if look_up.is_warming() && lacking > self.held.room() {
            return Ok(Vec::new());
        }
        // A brief look-up on what is held takes too little to wait in line for.
        if lacking > 0 || !look_up.is_brief() {
            task.reserve(look_up.bytes_at_once()).await?;
        }
        if look_up.is_warming() {
            self.held.columns(part, index, &look_up.units).await?;
            look_up.log(task, "index warmed");
            return Ok(Vec::new());
        }
        look_up.log(task, "look-up started");
        let mut sent = ciphertexts.into_iter();
        let mut outcome = Vec::new();
        for units in look_up.by_segment() {
            let columns = self.held.columns(part, index, units).await?;
            let masks: Vec<_> = columns.iter().filter_map(Columns::masks).collect();
            let job = look_up.job(units[0].segment, columns, &mut sent)?;
            outcome.push(self.pass(task, look_up, job).await?);
            outcome.extend(masks);
        }
        Ok(outcome)
    }

    /// The same outcome from one pass over each unit, for a task that does not fit in memory.
    async fn unit_by_unit(
        &self,
        task: &mut Task,
        look_up: &LookUp<'_>,
        ciphertexts: Vec<Bytes>,
    ) -> Result<Vec<Bytes>, Failure> {
        let LookUp { part, index, .. } = *look_up;
        let _turn = self.piecewise_turn.lock().await;
        let working_bytes = working_bytes(index, &look_up.fetch.counts);
        let pieces =
            Piecewise::start(task, &self.held, part, index, &look_up.units, working_bytes).await?;
        if look_up.is_warming() {
            pieces.warm(task).await?;
            look_up.log(task, "index warmed");
            tracing::warn!(
                table = part.schema.table,
                needed_mib = look_up.bytes_at_once().div_ceil(1 << 20),
                available_mib = task.most_memory() >> 20,
                "an index does not fit in memory, so look-ups are slow: raise memory_mib, or add workers"
            );
            return Ok(Vec::new());
        }
        look_up.log(task, "look-up started");
        let mut sent = ciphertexts.into_iter();
        let mut outcome = Vec::new();
        for units in look_up.by_segment() {
            let mut total: Option<Bytes> = None;
            let mut masks = Vec::new();
            for &unit in units {
                let columns = pieces.columns(task, unit).await?;
                masks.extend(columns.masks());
                let job = look_up.job(unit.segment, vec![columns], &mut sent)?;
                let sums = self.pass(task, look_up, job).await?;
                total = Some(match total {
                    Some(total) => pool::run(move || Ok(add_sums(&total, &sums))).await?,
                    None => sums,
                });
            }
            outcome.extend(total);
            outcome.extend(masks);
        }
        Ok(outcome)
    }

    /// A job's sums.
    async fn pass(
        &self,
        task: &mut Task,
        look_up: &LookUp<'_>,
        job: Job,
    ) -> Result<Bytes, Failure> {
        if look_up.is_brief() {
            return self.passes.run(job).await;
        }
        task.compute(move || {
            let sums = pass::run(job.shape, &job.columns, &[job.choices]).pop();
            sums.ok_or_else(|| Failure::internal("a pass gave no sums"))
        })
        .await
    }
}

impl LookUp<'_> {
    /// A fetch of no pages only gets the worker ready.
    fn is_warming(&self) -> bool {
        self.fetch.counts.contains(&0)
    }

    fn is_brief(&self) -> bool {
        units::is_brief(self.index, &self.fetch)
    }

    /// The memory that it takes with all of its units at hand.
    fn bytes_at_once(&self) -> u64 {
        Span::total(&self.part.spans) + working_bytes(self.index, &self.fetch.counts)
    }

    fn by_segment(&self) -> impl Iterator<Item = &[Unit]> {
        self.units.chunk_by(|a, b| a.segment == b.segment)
    }

    /// The pass over these columns of a segment, which takes the next ciphertext for each.
    fn job(
        &self,
        segment: usize,
        columns: Vec<Columns>,
        sent: &mut impl Iterator<Item = Bytes>,
    ) -> Result<Job, Failure> {
        let shape = Shape::of(&self.index.segments[segment]);
        let fetches = self.fetch.counts[segment] as usize;
        let ciphertexts = sent.take(columns.len()).collect();
        let choices = Choices::new(shape, &columns, fetches, ciphertexts)?;
        Ok(Job {
            shape,
            columns,
            choices,
        })
    }

    fn log(&self, task: &Task, event: &str) {
        let table = &self.part.schema.table;
        tracing::info!(query = %task.id(), table, version = self.part.version, "{event}");
    }
}
