//! The four steps of the protocol: match, offsets, select, combine.

use std::cell::Cell;
use std::rc::Rc;

use bytes::Bytes;
use futures::future::try_join_all;
use hushql_common::pool;
use hushql_common::wire::{EncryptedQuery, Failure, QueryId, Response, TablePart};

use crate::placement::place;
use crate::stay::Stay;
use crate::{Engine, Offsets, Services};

/// A checked query, with all that it needs to run.
pub(crate) struct Scan<E: Engine> {
    pub(crate) id: QueryId,
    pub(crate) services: Services<E>,
    pub(crate) table: TablePart,
    pub(crate) query: EncryptedQuery<E::Plan>,
    pub(crate) keys: Bytes,
    /// The fraction that is done, over all tasks.
    pub(crate) progress: Rc<Cell<f64>>,
}

impl<E: Engine> Scan<E> {
    /// Returns the reply. The first failure, or dropping the future, cancels every task.
    pub(crate) async fn run(self) -> Result<Response, Failure> {
        let Services { engine, roster, .. } = &self.services;
        let workers = roster.workers();
        let names: Vec<_> = workers.iter().map(|worker| worker.name()).collect();
        let tasks = place(&self.table.schema.table, &self.table.shards, &names)?;
        let on_advance = |step: f64| {
            self.progress
                .update(|done| done + step / tasks.len() as f64)
        };
        let mut stays: Vec<_> = tasks
            .iter()
            .map(|task| Stay::open(&*workers[task.worker], &self.keys, &on_advance))
            .collect();

        tracing::debug!(query = %self.id, tasks = tasks.len(), "match");
        let totals = try_join_all(stays.iter_mut().zip(&tasks).map(|(stay, task)| {
            let part = TablePart {
                schema: self.table.schema.clone(),
                version: self.table.version,
                shards: task.shards.clone(),
            };
            stay.run_match(self.id, part, self.query.clone())
        }))
        .await?;

        tracing::debug!(query = %self.id, "offsets");
        let Offsets { per_task, counts } = self.offsets(totals).await?;

        let ciphertexts = if engine.selects(&self.query.plan) {
            if per_task.len() != stays.len() {
                return Err(Failure::internal(
                    "the offsets do not pair up with the tasks",
                ));
            }
            tracing::debug!(query = %self.id, "select");
            let selecting = stays
                .into_iter()
                .zip(per_task)
                .map(|(stay, offset)| stay.select(offset));
            let shares = try_join_all(selecting).await?;

            tracing::debug!(query = %self.id, "combine");
            self.combine(counts, shares).await?
        } else {
            counts
        };
        Ok(Response::Reply {
            ciphertexts,
            workers_used: tasks.len() as u32,
        })
    }

    async fn offsets(&self, totals: Vec<Vec<Bytes>>) -> Result<Offsets, Failure> {
        let (engine, schema) = (self.services.engine.clone(), self.table.schema.clone());
        let plan = self.query.plan.clone();
        pool::run(move || engine.offsets(&schema, &plan, &totals)).await
    }

    async fn combine(
        &self,
        counts: Vec<Bytes>,
        shares: Vec<Vec<Bytes>>,
    ) -> Result<Vec<Bytes>, Failure> {
        let (engine, schema) = (self.services.engine.clone(), self.table.schema.clone());
        let plan = self.query.plan.clone();
        pool::run(move || engine.combine(&schema, &plan, counts, &shares)).await
    }
}
