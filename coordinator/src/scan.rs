//! The four steps of the protocol: match, offsets, select, combine.
//!
//! Each task is one future that spans both phases, so that a worker is watched, and replaced,
//! while it waits for its offset too.

use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::channel::oneshot::{self, Receiver, Sender};
use futures::future::try_join_all;
use hushql_common::pool;
use hushql_common::schema::Schema;
use hushql_common::wire::{EncryptedQuery, Failure, Order, QueryId, Response};

use crate::crew::{Crew, Task};
use crate::{Engine, Offsets};

type Ciphertexts = Vec<Bytes>;

/// A checked query, with all that it needs to run.
pub(crate) struct Scan<E: Engine> {
    pub(crate) id: QueryId,
    pub(crate) engine: E,
    pub(crate) schema: Arc<Schema>,
    pub(crate) query: EncryptedQuery<E::Plan>,
    pub(crate) crew: Rc<Crew<E>>,
}

impl<E: Engine> Scan<E> {
    /// Returns the reply. A failure that cannot be made good, or dropping the future, cancels
    /// every task.
    pub(crate) async fn run(self) -> Result<Response, Failure> {
        let ciphertexts = if self.engine.selects(&self.query.plan) {
            self.rows().await?
        } else {
            self.count().await?
        };
        Ok(Response::Reply {
            ciphertexts,
            workers_used: self.crew.workers() as u32,
        })
    }

    async fn count(&self) -> Result<Ciphertexts, Failure> {
        let totals = try_join_all(self.crew.tasks().iter().map(|task| {
            self.crew.see_through(task, async |mut stay| {
                stay.run_match(self.match_order(task)).await
            })
        }));
        Ok(self.offsets(totals.await?).await?.counts)
    }

    async fn rows(&self) -> Result<Ciphertexts, Failure> {
        let (mut tasks, mut totals, mut offsets) = (Vec::new(), Vec::new(), Vec::new());
        for task in self.crew.tasks() {
            let (total, offset) = (oneshot::channel(), oneshot::channel());
            tasks.push(self.match_and_select(task, total.0, offset.1));
            totals.push(total.1);
            offsets.push(offset.0);
        }
        // The tasks are polled first, so that their failure is the one reported.
        let (shares, counts) =
            futures::try_join!(try_join_all(tasks), self.between_phases(totals, offsets))?;

        tracing::debug!(query = %self.id, "combine");
        let (engine, schema) = (self.engine.clone(), self.schema.clone());
        let plan = self.query.plan.clone();
        pool::run(move || engine.combine(&schema, &plan, counts, &shares)).await
    }

    /// Returns the task's share. Only its first total counts, and every attempt gets one offset.
    async fn match_and_select(
        &self,
        task: &Task<E>,
        total: Sender<Ciphertexts>,
        offset: Receiver<Ciphertexts>,
    ) -> Result<Ciphertexts, Failure> {
        let (mut first_total, offset) = (Some(total), offset.shared());
        self.crew
            .see_through(task, async |mut stay| {
                let total = stay.run_match(self.match_order(task)).await?;
                if let Some(sender) = first_total.take() {
                    let _ = sender.send(total);
                }
                let offset = stay.hold(offset.clone()).await?;
                stay.select(offset.map_err(Failure::internal)?).await
            })
            .await
    }

    /// Turns the tasks' totals into their offsets, and returns the counts. The workers hold their
    /// flags for as long as this takes.
    async fn between_phases(
        &self,
        totals: Vec<Receiver<Ciphertexts>>,
        offsets: Vec<Sender<Ciphertexts>>,
    ) -> Result<Ciphertexts, Failure> {
        let totals = try_join_all(totals).await.map_err(Failure::internal)?;
        let Offsets { per_task, counts } = self.offsets(totals).await?;
        if per_task.len() != offsets.len() {
            return Err(Failure::internal(
                "the offsets do not pair up with the tasks",
            ));
        }
        tracing::debug!(query = %self.id, "select");
        for (sender, offset) in offsets.into_iter().zip(per_task) {
            let _ = sender.send(offset);
        }
        Ok(counts)
    }

    fn match_order(&self, task: &Task<E>) -> Order<E::Plan> {
        Order::Match {
            id: self.id,
            part: task.part.clone(),
            query: self.query.clone(),
        }
    }

    async fn offsets(&self, totals: Vec<Ciphertexts>) -> Result<Offsets, Failure> {
        tracing::debug!(query = %self.id, "offsets");
        let (engine, schema) = (self.engine.clone(), self.schema.clone());
        let plan = self.query.plan.clone();
        pool::run(move || engine.offsets(&schema, &plan, &totals)).await
    }
}
