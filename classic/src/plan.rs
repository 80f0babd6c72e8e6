//! Either protocol as a plan for hushql's coordinator and workers.
//!
//! Each step is one serialised value. Nothing is validated as the scan's steps are, since the only
//! client is this process.

use std::iter::repeat;
use std::marker::PhantomData;
use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_common::codec;
use hushql_common::wire::{self, Failure, TablePart};
use hushql_coordinator::{Accepted, Run};
use hushql_worker::Task;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::protocol::{self, At, List, Protocol, Public, Query, Share, Step, Tally};
use crate::{Error, Result};

pub(crate) const NAME: &str = "classic";

/// The server's side of a run.
#[derive(Clone)]
pub(crate) struct Classic<P> {
    /// The cells of the whole table.
    pub table: Arc<[String]>,
    pub tally: Tally,
    pub protocol: PhantomData<P>,
}

/// The client's first step, and with it a task's.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(crate) struct Opening<P: Protocol> {
    pub public: Public<P>,
    pub query: Query<P::Ciphertext>,
    /// For the client: whether that check comes first. For a task: whether it is all there is to do.
    pub membership: bool,
}

/// What the client gets, unless it aborts: n, and the sum of the shares.
pub(crate) type Reply<P> = Option<(List<P>, Share<<P as Protocol>::Ciphertext>)>;

type Served<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::internal(error)
    }
}

/// A value may be too large for a step's head, so it travels as the one ciphertext.
pub(crate) fn write(value: &impl Serialize) -> Result<wire::Step> {
    let bytes = Bytes::from(codec::encode(value).map_err(Error::failed)?);
    wire::Step::new(&(), vec![bytes]).map_err(Error::failed)
}

pub(crate) fn read<T: DeserializeOwned>(step: &wire::Step) -> Result<T> {
    let bytes = step.ciphertexts.concat();
    codec::decode(&bytes, bytes.len()).map_err(Error::failed)
}

impl<P: Protocol> hushql_coordinator::Plan for Classic<P> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn accept(&self, _: &TablePart, first: wire::Step) -> Served<Accepted> {
        let (this, opening) = (self.clone(), read(&first)?);
        Ok(Accepted::new(async move |run| {
            Ok(write(&this.rounds(run, opening).await?)?)
        }))
    }
}

impl<P: Protocol> hushql_worker::Plan for Classic<P> {
    fn name(&self) -> &'static str {
        NAME
    }

    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        first: wire::Step,
    ) -> LocalBoxFuture<'a, Served<wire::Step>> {
        async move { self.steps(task, read(&first)?).await }.boxed_local()
    }
}

impl<P: Protocol> Classic<P> {
    async fn rounds(&self, run: Run, mut opening: Opening<P>) -> Served<Reply<P>> {
        let mut tasks = run.place(&run.table().spans)?;
        if opening.membership {
            let products = tasks.last_round(repeat(write(&opening)?)).await?;
            let products: List<P> = products.iter().map(read).collect::<Result<_>>()?;
            let proceed: bool = read(&run.ask_client(write(&products)?).await?)?;
            if !proceed {
                return Ok(None);
            }
            opening.membership = false;
        }
        let (mut offsets, mut count) = (Vec::new(), Vec::new());
        for total in tasks.round(repeat(write(&opening)?)).await? {
            let sum = self
                .at(&opening.public, Step::Sums)
                .counted(&count, &read(&total)?)?;
            offsets.push(std::mem::replace(&mut count, sum));
        }
        let places: usize = match opening.public.places {
            Some(places) => places,
            None => read(&run.ask_client(write(&count)?).await?)?,
        };
        let selecting = offsets.iter().map(|offset| write(&(places, offset)));
        let mut sum = Share {
            rows: Vec::new(),
            result: Vec::new(),
        };
        for share in tasks
            .last_round(selecting.collect::<Result<Vec<_>>>()?)
            .await?
        {
            let Share { rows, result } = read(&share)?;
            sum.rows.extend(rows);
            self.at(&opening.public, Step::Result)
                .add_sequence(&mut sum.result, result)?;
        }
        Ok(Some((count, sum)))
    }

    async fn steps(&self, task: &mut Task, opening: Opening<P>) -> Served<wire::Step> {
        let Opening {
            mut public,
            query: Query { key, value },
            membership,
        } = opening;
        // Ranks follow table order, so a task's records must be one run.
        let [span] = task.part().spans[..] else {
            return Err(Failure::internal("a task must have one shard"));
        };
        let (before, records) = (span.first as usize, span.count as usize);
        let (this, shared) = (self.clone(), public.clone());
        if membership {
            return task
                .compute(move || {
                    let at = this.at(&shared, Step::Membership);
                    Ok(write(&P::membership(
                        at,
                        &key,
                        &this.cells(before, records),
                    )?)?)
                })
                .await;
        }
        let rows = task
            .compute(move || {
                let (at, cells) = (this.at(&shared, Step::Flags), this.cells(before, records));
                Ok(protocol::run_match(at, &key, &cells, &this.table)?)
            })
            .await?;
        let total = write(&rows.last().map_or(&[][..], |row| &row.rank))?;
        let (places, offset): (usize, List<P>) = read(&task.report(total).await?)?;
        public.places = Some(places);
        let this = self.clone();
        task.compute(move || {
            let at = this.at(&public, Step::Places);
            Ok(write(&protocol::select(
                at,
                &public,
                value.as_ref(),
                rows,
                before,
                &offset,
            )?)?)
        })
        .await
    }

    fn cells(&self, before: usize, count: usize) -> Vec<&str> {
        self.table[before..][..count]
            .iter()
            .map(|cell| &**cell)
            .collect()
    }

    fn at<'a>(&'a self, public: &'a Public<P>, step: Step) -> At<'a, P> {
        At {
            protocol: &public.protocol,
            tally: &self.tally,
            step,
        }
    }
}
