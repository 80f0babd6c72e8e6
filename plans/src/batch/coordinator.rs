//! A batch's turns. Workers keep nothing of a query between them, so a lost one costs only its latest step.

use std::collections::BTreeMap;
use std::iter::repeat;
use std::sync::Arc;

use bytes::Bytes;
use hushql_circuit::batch::{
    self, BUCKETS, QUERY_CIPHERTEXTS, ROUND_KEYS, Schedule, TRIPLE_CIPHERTEXTS, Turn,
};
use hushql_common::batch::{BandFormat, Batch, NAME};
use hushql_common::wire::{Failure, Step, TablePart};
use hushql_coordinator::{Accepted, Plan, Run, Tasks};
use hushql_lattice::format::Kind;

use super::units::{self, Unit};
use crate::circuit;
use crate::cost::Limit;
use crate::seals::Seals;
use crate::source::Source;

#[derive(Clone)]
pub(crate) struct OnCoordinator {
    pub source: Arc<dyn Source>,
    pub limit: Limit,
    pub seals: Arc<Seals>,
}

impl Plan for OnCoordinator {
    fn name(&self) -> &'static str {
        NAME
    }

    fn accept(&self, table: &TablePart, first: Step) -> Result<Accepted, Failure> {
        let head: Batch = first.head()?;
        let (schedule, _) = Schedule::new(&table.schema, &head)?;
        self.limit.check(schedule.transforms)?;
        let (this, computes) = (self.clone(), !schedule.parts.is_empty());
        let accepted =
            Accepted::new(async move |run| this.turns(run, head, first.ciphertexts).await);
        Ok(if computes {
            accepted.with_keys(circuit::check_keys)
        } else {
            accepted
        })
    }
}

impl OnCoordinator {
    async fn turns(self, run: Run, head: Batch, mut sent: Vec<Bytes>) -> Result<Step, Failure> {
        let (schedule, index) = Schedule::new(&run.table().schema, &head)?;
        let admitted = self.seals.admit(&run, head.keys)?;
        let mut placed = None;
        let mut answer = Step::default();
        for (number, turn) in schedule.turns.iter().enumerate() {
            if number > 0 {
                sent = run.ask_client(answer).await?.ciphertexts;
            }
            let sent = std::mem::take(&mut sent);
            answer = match (turn, &admitted, &mut placed) {
                (Turn::Evaluate(_), Some(admitted), _) => {
                    let keys = ROUND_KEYS.min(head.keys as usize);
                    Step::new(&(), vec![admitted.evaluate(sent, keys).await?])?
                }
                (Turn::Salts(parts), _, placed) => {
                    let mut format = BandFormat::of_offer(&sent);
                    loop {
                        let tasks = Placed::new(&run, &schedule, parts.clone(), format).await?;
                        match placed.insert(tasks).salts(&head).await? {
                            Some(salts) => break Step::new(&format, salts)?,
                            None if format == BandFormat::V1 => return Err(misfit()),
                            // A worker is of an earlier release, and all must make one format.
                            None => format = BandFormat::V1,
                        }
                    }
                }
                (Turn::Words(parts, _), _, Some(placed)) => {
                    batch::check_query(&sent, parts.len())?;
                    Step::new(&(), placed.words(&head, parts.start, &sent).await?)?
                }
                (&Turn::Pages(segment, pages), ..) => {
                    let segment = &index.segments[segment];
                    run.reserve(3 * units::run_bytes(segment)).await?;
                    let tiles = units::tiles(&*self.source, run.table(), segment, pages).await?;
                    Step::new(&(), tiles)?
                }
                _ => return Err(Failure::internal("a batch's turns are out of order")),
            };
        }
        Ok(answer)
    }
}

/// The tasks that cover some parts.
struct Placed {
    tasks: Tasks,
    /// By task.
    units: Vec<Vec<Unit>>,
    format: BandFormat,
}

impl Placed {
    async fn new(
        run: &Run,
        schedule: &Schedule,
        parts: std::ops::Range<usize>,
        format: BandFormat,
    ) -> Result<Self, Failure> {
        let tasks = run.place(&units::spans(schedule, parts.clone(), format))?;
        let units: Vec<_> = tasks
            .spans()
            .map(|spans| units::named(schedule, spans))
            .collect::<Result<_, _>>()?;
        let (count, ciphertexts) = (
            units.len() as u64,
            schedule.parts[parts.clone()]
                .iter()
                .map(batch::Part::ciphertexts)
                .sum::<usize>(),
        );
        // Whatever is passed on is copied into a frame and onto the wire.
        let passed = (1 + 2 * count) * parts.len() as u64 * batch::Part::bytes_up()
            + 3 * (ciphertexts * Kind::Reply.bytes()) as u64;
        run.reserve(passed + circuit::key_copies(count)).await?;
        Ok(Self {
            tasks,
            units,
            format,
        })
    }

    /// Has the workers make their bands. All that have a band of a part must agree on its salts.
    /// There are none if some worker made another format.
    async fn salts(&mut self, head: &Batch) -> Result<Option<Vec<Bytes>>, Failure> {
        let outcomes = self
            .tasks
            .last_round(repeat(Step::new(head, Vec::new())?))
            .await?;
        for outcome in &outcomes {
            if BandFormat::of_salts(outcome)? != self.format {
                return Ok(None);
            }
        }
        let mut by_part = BTreeMap::new();
        for (units, outcome) in self.units.iter().zip(outcomes) {
            let mut sent = outcome.ciphertexts.into_iter();
            for part in parts(units) {
                let salts = sent
                    .next()
                    .filter(|salts| salts.len() == BUCKETS)
                    .ok_or_else(misfit)?;
                if *by_part.entry(part).or_insert_with(|| salts.clone()) != salts {
                    return Err(misfit());
                }
            }
        }
        Ok(Some(by_part.into_values().collect()))
    }

    /// One round's reply, by part and band. `sent` starts with the query for `first_part`.
    async fn words(
        &mut self,
        head: &Batch,
        first_part: usize,
        sent: &[Bytes],
    ) -> Result<Vec<Bytes>, Failure> {
        let query = |part: usize| {
            sent[(part - first_part) * QUERY_CIPHERTEXTS..][..QUERY_CIPHERTEXTS].to_vec()
        };
        let steps: Vec<_> = self
            .units
            .iter()
            .map(|units| Step::new(head, parts(units).flat_map(query).collect()))
            .collect::<Result<_, _>>()?;
        let mut by_unit = BTreeMap::new();
        for (units, outcome) in self.units.iter().zip(self.tasks.last_round(steps).await?) {
            let mut rest = &outcome.ciphertexts[..];
            for unit in units {
                by_unit.insert(
                    (unit.part, unit.band),
                    rest.split_off(..TRIPLE_CIPHERTEXTS * unit.triples)
                        .ok_or_else(misfit)?
                        .to_vec(),
                );
            }
        }
        Ok(by_unit.into_values().flatten().collect())
    }
}

fn parts(units: &[Unit]) -> impl Iterator<Item = usize> {
    units
        .chunk_by(|a, b| a.part == b.part)
        .map(|units| units[0].part)
}

fn misfit() -> Failure {
    Failure::internal("a worker's outcome does not fit its task")
}
