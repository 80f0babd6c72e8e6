//! The steps of the protocol: match, offsets, select and combine, and the client's two rounds.
//!
//! Each task is one future that spans its phases, so that a worker is watched, and replaced,
//! while it waits for the other tasks or for the client too.

use std::rc::Rc;
use std::sync::Arc;

use actix::{Message, Recipient};
use bytes::Bytes;
use futures::FutureExt;
use futures::channel::oneshot::{self, Receiver, Sender};
use futures::future::{Shared, try_join_all};
use hushql_common::pool;
use hushql_common::schema::Schema;
use hushql_common::wire::{Decision, EncryptedQuery, Failure, Order, QueryId, Response};

use crate::crew::{Crew, Task};
use crate::stay::Stay;
use crate::{Engine, Offsets};

type Ciphertexts = Vec<Bytes>;

/// Asks a conversation to send a response, and to pass on the client's decision. An abort is not
/// passed on: it ends the conversation, and with it the scan.
pub(crate) struct Consult<P>(pub(crate) Response, pub(crate) Sender<Decision<P>>);

impl<P> Message for Consult<P> {
    type Result = ();
}

/// A checked query, with all that it needs to run.
pub(crate) struct Scan<E: Engine> {
    pub(crate) id: QueryId,
    pub(crate) engine: E,
    pub(crate) schema: Arc<Schema>,
    pub(crate) query: EncryptedQuery<E::Plan>,
    pub(crate) crew: Rc<Crew<E>>,
    pub(crate) client: Recipient<Consult<E::Plan>>,
}

impl<E: Engine> Scan<E> {
    /// Returns the reply's ciphertexts. A failure that cannot be made good, or dropping the
    /// future, cancels every task.
    pub(crate) async fn run(self) -> Result<Ciphertexts, Failure> {
        if self.query.probe.is_some() {
            self.membership().await?;
        }
        if self.engine.selects(&self.query.plan) {
            self.rows().await
        } else {
            self.count().await
        }
    }

    async fn membership(&self) -> Result<(), Failure> {
        let products = try_join_all(self.crew.tasks().iter().map(|task| {
            self.crew.see_through(task, async |mut stay| {
                let (id, part, query) = (self.id, task.part.clone(), self.query.clone());
                stay.run_membership(Order::Membership { id, part, query })
                    .await
            })
        }));
        match self
            .consult(Response::Membership(products.await?.concat()))
            .await?
        {
            Decision::Scan => Ok(()),
            _ => Err(Failure::invalid("a decision came out of turn")),
        }
    }

    async fn count(&self) -> Result<Ciphertexts, Failure> {
        let totals = try_join_all(self.crew.tasks().iter().map(|task| {
            self.crew.see_through(task, async |mut stay| {
                stay.run_match(self.match_order(task)).await
            })
        }));
        Ok(self.offsets(&self.query.plan, totals.await?).await?.counts)
    }

    async fn rows(&self) -> Result<Ciphertexts, Failure> {
        let tasks = self.crew.tasks();
        let (for_plan, at_plan) = meeting(tasks.len());
        let (for_offset, at_offset) = meeting(tasks.len());
        let shares = tasks.iter().zip(at_plan).zip(at_offset);
        let shares =
            try_join_all(shares.map(|((task, plan), offset)| self.share(task, plan, offset)));
        // The tasks are polled first, so that their failure is the one reported.
        let (shares, (plan, counts)) =
            futures::try_join!(shares, self.between_phases(for_plan, for_offset))?;

        tracing::debug!(query = %self.id, "combine");
        let (engine, schema) = (self.engine.clone(), self.schema.clone());
        pool::run(move || engine.combine(&schema, &plan, counts, &shares)).await
    }

    async fn share(
        &self,
        task: &Task<E>,
        mut plan: Seat<E::Plan>,
        mut offset: Seat<Ciphertexts>,
    ) -> Result<Ciphertexts, Failure> {
        self.crew
            .see_through(task, async |mut stay| {
                let mut total = stay.run_match(self.match_order(task)).await?;
                if self.engine.reveals_count(&self.query.plan) {
                    let plan = plan.trade(total, &mut stay).await?;
                    total = stay.truncate(plan).await?;
                }
                let offset = offset.trade(total, &mut stay).await?;
                stay.select(offset).await
            })
            .await
    }

    /// Turns the tasks' totals into their offsets, and returns the final plan and the counts. The
    /// workers hold their flags for as long as this takes.
    async fn between_phases(
        &self,
        for_plan: Chair<E::Plan>,
        for_offset: Chair<Ciphertexts>,
    ) -> Result<(E::Plan, Ciphertexts), Failure> {
        let mut plan = self.query.plan.clone();
        if self.engine.reveals_count(&plan) {
            let counts = self
                .offsets(&plan, totals(for_plan.totals).await?)
                .await?
                .counts;
            let Decision::Truncate(truncated) = self.consult(Response::Counts(counts)).await?
            else {
                return Err(Failure::invalid("a decision came out of turn"));
            };
            self.engine
                .check_truncation(&self.schema, &plan, &truncated)?;
            plan = truncated;
            for_plan
                .answers
                .into_iter()
                .for_each(|answer| _ = answer.send(plan.clone()));
        }
        let Offsets { per_task, counts } = self
            .offsets(&plan, totals(for_offset.totals).await?)
            .await?;
        if per_task.len() != for_offset.answers.len() {
            return Err(Failure::internal(
                "the offsets do not pair up with the tasks",
            ));
        }
        tracing::debug!(query = %self.id, "select");
        for (answer, offset) in for_offset.answers.into_iter().zip(per_task) {
            let _ = answer.send(offset);
        }
        Ok((plan, counts))
    }

    async fn consult(&self, response: Response) -> Result<Decision<E::Plan>, Failure> {
        let (sender, decision) = oneshot::channel();
        self.client.do_send(Consult(response, sender));
        decision.await.map_err(Failure::internal)
    }

    fn match_order(&self, task: &Task<E>) -> Order<E::Plan> {
        Order::Match {
            id: self.id,
            part: task.part.clone(),
            query: self.query.clone(),
        }
    }

    async fn offsets(&self, plan: &E::Plan, totals: Vec<Ciphertexts>) -> Result<Offsets, Failure> {
        tracing::debug!(query = %self.id, "offsets");
        let (engine, schema, plan) = (self.engine.clone(), self.schema.clone(), plan.clone());
        pool::run(move || engine.offsets(&schema, &plan, &totals)).await
    }
}

/// The coordinator's side of a meeting, where every task hands in a total and gets an answer.
struct Chair<T> {
    totals: Vec<Receiver<Ciphertexts>>,
    answers: Vec<Sender<T>>,
}

/// A task's side. Only its first total counts, and every attempt gets the same answer.
struct Seat<T> {
    total: Option<Sender<Ciphertexts>>,
    answer: Shared<Receiver<T>>,
}

fn meeting<T: Clone>(tasks: usize) -> (Chair<T>, Vec<Seat<T>>) {
    let mut chair = Chair {
        totals: Vec::new(),
        answers: Vec::new(),
    };
    let seat = |_| {
        let (total, answer) = (oneshot::channel(), oneshot::channel());
        chair.totals.push(total.1);
        chair.answers.push(answer.0);
        Seat {
            total: Some(total.0),
            answer: answer.1.shared(),
        }
    };
    let seats = (0..tasks).map(seat).collect();
    (chair, seats)
}

impl<T: Clone> Seat<T> {
    async fn trade<P: Send + 'static>(
        &mut self,
        total: Ciphertexts,
        stay: &mut Stay<'_, P>,
    ) -> Result<T, Failure> {
        if let Some(sender) = self.total.take() {
            let _ = sender.send(total);
        }
        stay.hold(self.answer.clone())
            .await?
            .map_err(Failure::internal)
    }
}

async fn totals(receivers: Vec<Receiver<Ciphertexts>>) -> Result<Vec<Ciphertexts>, Failure> {
    try_join_all(receivers).await.map_err(Failure::internal)
}
