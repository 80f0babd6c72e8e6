//! Either protocol as the engine of hushql's coordinator and workers.
//!
//! Each message is one serialised value. Nothing is validated as the fast path's messages are,
//! since the only client is this process.

use std::sync::Arc;

use bytes::Bytes;
use hushql_common::codec;
use hushql_common::schema::Schema;
use hushql_common::wire::Failure;
use hushql_coordinator::Offsets;
use hushql_worker::Job;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::protocol::{self, At, List, Plan, Protocol, Query, Share, Step, Tally, Traced};
use crate::{Error, Result};

/// The server's side of a run.
#[derive(Clone)]
pub(crate) struct Engine<P> {
    /// The cells of the whole table.
    pub table: Arc<[String]>,
    pub tally: Tally,
    pub protocol: std::marker::PhantomData<P>,
}

pub(crate) struct Matched<P: Protocol> {
    plan: Plan<P>,
    value: Option<List<P>>,
    rows: Vec<Traced<P::Ciphertext>>,
    before: usize,
}

impl<P: Protocol> Matched<P> {
    fn with_total(self) -> Served<(Self, Vec<Bytes>)> {
        let total = write(&self.rows.last().map_or(&[][..], |row| &row.rank))?;
        Ok((self, total))
    }
}

type Served<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::internal(error)
    }
}

pub(crate) fn write(value: &impl Serialize) -> Result<Vec<Bytes>> {
    Ok(vec![codec::encode(value).map_err(Error::failed)?.into()])
}

pub(crate) fn read<T: DeserializeOwned>(message: &[Bytes]) -> Result<T> {
    let bytes = message.concat();
    codec::decode(&bytes, bytes.len()).map_err(Error::failed)
}

impl<P: Protocol> Engine<P> {
    fn at<'a>(&'a self, plan: &'a Plan<P>, step: Step) -> At<'a, P> {
        At {
            protocol: &plan.protocol,
            tally: &self.tally,
            step,
        }
    }
}

impl<P: Protocol> hushql_coordinator::Engine for Engine<P> {
    type Plan = Plan<P>;

    /// The public key travels in the plan.
    fn check_keys(&self, keys: &[u8]) -> Served<()> {
        if keys.is_empty() {
            Ok(())
        } else {
            Err(Failure::invalid("these schemes take no evaluation keys"))
        }
    }

    fn check_query(&self, _: &Schema, _: &Plan<P>, query: &[Bytes]) -> Served<()> {
        Ok(read::<Query<P::Ciphertext>>(query).map(drop)?)
    }

    fn check_probe(&self, _: &Schema, _: &Plan<P>, probe: &Bytes) -> Served<()> {
        Ok(read::<List<P>>(std::slice::from_ref(probe)).map(drop)?)
    }

    fn selects(&self, _: &Plan<P>) -> bool {
        true
    }

    fn reveals_count(&self, plan: &Plan<P>) -> bool {
        plan.places.is_none()
    }

    fn check_truncation(&self, _: &Schema, _: &Plan<P>, after: &Plan<P>) -> Served<()> {
        after
            .places
            .map(drop)
            .ok_or_else(|| Failure::invalid("the plan still has no length"))
    }

    fn offsets(&self, _: &Schema, plan: &Plan<P>, totals: &[Vec<Bytes>]) -> Served<Offsets> {
        let (mut per_task, mut sum) = (Vec::new(), Vec::new());
        for total in totals {
            per_task.push(write(&sum)?);
            sum = self.at(plan, Step::Sums).counted(&sum, &read(total)?)?;
        }
        Ok(Offsets {
            per_task,
            counts: write(&sum)?,
        })
    }

    fn combine(
        &self,
        _: &Schema,
        plan: &Plan<P>,
        counts: Vec<Bytes>,
        shares: &[Vec<Bytes>],
    ) -> Served<Vec<Bytes>> {
        let mut sum = Share {
            rows: Vec::new(),
            result: Vec::new(),
        };
        for share in shares {
            let Share { rows, result } = read(share)?;
            sum.rows.extend(rows);
            self.at(plan, Step::Result)
                .add_sequence(&mut sum.result, result)?;
        }
        Ok([counts, write(&sum)?].concat())
    }
}

impl<P: Protocol> hushql_worker::Engine for Engine<P> {
    type Plan = Plan<P>;
    type Keys = ();
    type Matched = Matched<P>;
    type Progress = Unwatched;

    /// There is one key, which is empty, so a cache needs room for no more.
    const KEY_MEMORY: usize = hushql_common::limits::KEY_CACHE_BYTES;

    fn check_query(&self, schema: &Schema, plan: &Plan<P>, query: &[Bytes]) -> Served<()> {
        hushql_coordinator::Engine::check_query(self, schema, plan, query)
    }

    fn selects(&self, _: &Plan<P>) -> bool {
        true
    }

    fn load_keys(&self, keys: &[u8]) -> Served<()> {
        hushql_coordinator::Engine::check_keys(self, keys)
    }

    fn run_membership(&self, job: Job<Self>, probe: &Bytes) -> Served<Vec<Bytes>> {
        let key = read(std::slice::from_ref(probe))?;
        Ok(write(&P::membership(
            self.at(&job.plan, Step::Membership),
            &key,
            &cells(&job)?.1,
        )?)?)
    }

    fn run_match(&self, job: Job<Self>, query: &[Bytes]) -> Served<(Matched<P>, Vec<Bytes>)> {
        let (Query { key, value }, (before, cells)) = (read(query)?, cells(&job)?);
        let rows = protocol::run_match(self.at(&job.plan, Step::Flags), &key, &cells, &self.table)?;
        Matched {
            plan: job.plan,
            value,
            rows,
            before,
        }
        .with_total()
    }

    fn truncate(&self, matched: Matched<P>, plan: Plan<P>) -> Served<(Matched<P>, Vec<Bytes>)> {
        Matched { plan, ..matched }.with_total()
    }

    fn select(
        &self,
        Matched {
            plan,
            value,
            rows,
            before,
        }: Matched<P>,
        offset: &[Bytes],
    ) -> Served<Vec<Bytes>> {
        let at = self.at(&plan, Step::Places);
        Ok(write(&protocol::select(
            at,
            &plan,
            value.as_ref(),
            rows,
            before,
            &read(offset)?,
        )?)?)
    }
}

/// The records before the task's, and its cells. Ranks follow table order, so they must be one run.
fn cells<P: Protocol>(job: &Job<Engine<P>>) -> Served<(usize, Vec<&str>)> {
    let [shard] = &job.shards[..] else {
        return Err(Failure::internal("a task must have one shard"));
    };
    Ok((
        shard.first_row() as usize,
        (0..shard.rows()).map(|row| shard.cell(row, 0)).collect(),
    ))
}

/// A task takes seconds at most, so it is neither followed nor stopped.
#[derive(Default)]
pub(crate) struct Unwatched;

impl hushql_worker::Progress for Unwatched {
    fn fraction(&self) -> f64 {
        0.0
    }

    fn cancel(&self) {}
}
