//! The index plan's rounds: the directories to the client, and its choices to every worker.

use std::iter::repeat;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::try_join_all;
use hushql_actor::{Cache, pool};
use hushql_common::index::{Fetch, Index, NAME, Segment};
use hushql_common::limits::REPLY_BYTES;
use hushql_common::wire::{Failure, Step, TablePart};
use hushql_coordinator::{Accepted, Plan, Run, Tasks};
use hushql_lookup::pass;
use hushql_lookup::shape::{self, KEY_BYTES, MASK_BYTES, Shape};
use hushql_seal::ELEMENT_BYTES;

use super::units::{self, Part, Unit};
use crate::cost::Limit;
use crate::seals::Seals;
use crate::source::Source;

/// The directories of about 100 GB of pages.
const DIRECTORY_CACHE_BYTES: usize = 16 << 20;

/// The index plan on a coordinator.
#[derive(Clone)]
pub struct OnCoordinator {
    source: Arc<dyn Source>,
    limit: Limit,
    seals: Arc<Seals>,
    /// By salt.
    directories: Cache<[u8; 16], Bytes>,
}

impl Plan for OnCoordinator {
    fn name(&self) -> &'static str {
        NAME
    }

    fn accept(&self, table: &TablePart, first: Step) -> Result<Accepted, Failure> {
        let fetch: Fetch = first.head()?;
        let index = units::checked(&table.schema, &fetch)?.clone();
        if fetch.counts.contains(&0) {
            return Err(Failure::invalid("a query fetches from every segment"));
        }
        self.limit
            .check(shape::transforms(&index.segments, &fetch.counts))?;
        let sizes = index.segments.iter().zip(&fetch.counts);
        if sizes
            .map(|(segment, &count)| Shape::of(segment).bytes_down(count.into()))
            .sum::<u64>()
            > REPLY_BYTES as u64
        {
            return Err(Failure::refused("the reply would be too large"));
        }
        let (this, is_brief) = (self.clone(), units::is_brief(&index, &fetch));
        Ok(
            Accepted::new(async move |run| this.rounds(run, index, fetch, first.ciphertexts).await)
                .brief(is_brief),
        )
    }

    fn warm(&self, table: &TablePart) -> Vec<Accepted> {
        let warm = |index: &Index| {
            let (this, index) = (self.clone(), index.clone());
            Accepted::new(async move |run: Run| {
                this.directories(run.table(), &index).await?;
                let none = Fetch {
                    key: index.key,
                    counts: vec![0; index.segments.len()],
                };
                let step = Step::new(&none, Vec::new())?;
                place(&run, &index)?.0.last_round(repeat(step)).await?;
                Ok(Step::default())
            })
        };
        table.schema.indexes.iter().map(warm).collect()
    }
}

impl OnCoordinator {
    pub(crate) fn new(source: Arc<dyn Source>, limit: Limit, seals: Arc<Seals>) -> Self {
        Self {
            source,
            limit,
            seals,
            directories: Cache::new(DIRECTORY_CACHE_BYTES),
        }
    }

    async fn rounds(
        self,
        run: Run,
        index: Index,
        fetch: Fetch,
        blinded: Vec<Bytes>,
    ) -> Result<Step, Failure> {
        let mut directories = self.directories(run.table(), &index).await?;
        // No more keys are evaluated than pages are fetched.
        let keys = blinded
            .first()
            .map_or(0, |bytes| bytes.len() / ELEMENT_BYTES)
            .min(fetch.counts[0] as usize);
        if let Some(admitted) = self.seals.admit(&run, keys as u64)? {
            directories.push(admitted.evaluate(blinded, keys).await?);
        }
        let directories = Step::new(&(), directories)?;
        let choices = by_segment(
            &index,
            &fetch,
            run.ask_client(directories).await?.ciphertexts,
        )?;
        let (mut tasks, units) = place(&run, &index)?;
        if !units::is_brief(&index, &fetch) {
            let sizes = index
                .segments
                .iter()
                .zip(&fetch.counts)
                .map(|(segment, &count)| {
                    let shape = Shape::of(segment);
                    2 * shape.bytes_up(count.into())
                        + (6 + 2 * units.len() as u64) * shape.bytes_down(count.into())
                });
            run.reserve(sizes.sum()).await?;
        }
        let step = |units: &Vec<Unit>| {
            let own = |unit: &Unit| match (unit.part, &choices[unit.segment][..]) {
                (Part::Run(run), runs) => runs[run].clone(),
                (Part::Packing(_), all) => all[all.len() - 1].clone(),
            };
            Step::new(&fetch, units.iter().map(own).collect())
        };
        let steps: Vec<_> = units.iter().map(step).collect::<Result<_, _>>()?;
        let outcomes = tasks.last_round(steps).await?;
        let bytes = outcomes.iter().map(Step::bytes).sum();
        pool::run_if_large(bytes, move || reply(&index, &fetch, &units, outcomes)).await
    }

    async fn directories(&self, table: &TablePart, index: &Index) -> Result<Vec<Bytes>, Failure> {
        let directory = async |&Segment { salt, .. }: &Segment| match self.directories.get(&salt) {
            Some(held) => Ok(held),
            None => {
                let read = self.source.index_file(table, salt, None).await?;
                Ok(self
                    .directories
                    .keep(salt, read.clone(), read.len().max(4096)))
            }
        };
        try_join_all(index.segments.iter().map(directory)).await
    }
}

/// Tasks that cover the index, and the units of each.
fn place(run: &Run, index: &Index) -> Result<(Tasks, Vec<Vec<Unit>>), Failure> {
    let all = units::units(index);
    let tasks = run.place(&all.iter().map(|unit| unit.span).collect::<Vec<_>>())?;
    let units = tasks
        .spans()
        .map(|spans| units::named(&all, spans))
        .collect::<Result<_, _>>()?;
    Ok((tasks, units))
}

/// For each segment, the client's choices in each run and then its keys, if all have their sizes.
fn by_segment(index: &Index, fetch: &Fetch, sent: Vec<Bytes>) -> Result<Vec<Vec<Bytes>>, Failure> {
    let mut sent = sent.into_iter();
    let own = |(segment, &count): (_, &u32)| {
        let shape = Shape::of(segment);
        let sizes = (0..shape.runs())
            .map(|run| shape.choice_bytes(run))
            .chain([KEY_BYTES]);
        sizes
            .map(|size| {
                sent.next()
                    .filter(|bytes| bytes.len() == size * count as usize)
            })
            .collect()
    };
    let choices: Option<_> = index.segments.iter().zip(&fetch.counts).map(own).collect();
    let fits = choices.filter(|_| sent.next().is_none());
    fits.ok_or_else(|| Failure::invalid("the query's ciphertexts do not fit the index"))
}

/// For each segment: the sum of the tasks' sums, and then each band's masks.
fn reply(
    index: &Index,
    fetch: &Fetch,
    units: &[Vec<Unit>],
    outcomes: Vec<Step>,
) -> Result<Step, Failure> {
    let short = || Failure::internal("a worker's outcome does not fit its task");
    let mut partials = vec![Vec::new(); index.segments.len()];
    let mut masks: Vec<_> = (index.segments.iter())
        .map(|segment| vec![Bytes::new(); Shape::of(segment).bands()])
        .collect();
    for (units, outcome) in units.iter().zip(outcomes) {
        let mut sent = outcome.ciphertexts.into_iter();
        for units in units.chunk_by(|a, b| a.segment == b.segment) {
            partials[units[0].segment].push(sent.next().ok_or_else(short)?);
            for unit in units {
                if let Part::Packing(band) = unit.part {
                    masks[unit.segment][band] = sent
                        .next()
                        .filter(|masks| masks.len() == MASK_BYTES)
                        .ok_or_else(short)?;
                }
            }
        }
    }
    let mut reply = Vec::new();
    for (at, (segment, masks)) in index.segments.iter().zip(masks).enumerate() {
        let sums = pass::combine(Shape::of(segment), fetch.counts[at] as usize, &partials[at]);
        reply.push(sums.map_err(|_| short())?);
        reply.extend(masks);
    }
    Ok(Step::new(&(), reply)?)
}
