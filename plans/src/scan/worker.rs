//! A task's steps in a scan.

use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_circuit::{Load, forecast, server};
use hushql_common::question::Output;
use hushql_common::scan::{NAME, Outcome, Phase, ScanPlan};
use hushql_common::wire::{Failure, Step};
use hushql_worker::{Plan, Task};

use crate::circuit;
use crate::source::Source;

/// The scan on a worker.
pub struct OnWorker {
    /// Where the shards are.
    pub source: Arc<dyn Source>,
}

impl Plan for OnWorker {
    fn name(&self) -> &'static str {
        NAME
    }

    fn trim(&self, limit: usize) -> usize {
        self.source.trim(limit)
    }

    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        first: Step,
    ) -> LocalBoxFuture<'a, Result<Step, Failure>> {
        async move {
            match first.head()? {
                Phase::Membership(plan, probe) => self.membership(task, plan, probe).await,
                Phase::Match(plan) => self.scan(task, plan, first.ciphertexts).await,
                _ => Err(out_of_turn()),
            }
        }
        .boxed_local()
    }
}

impl OnWorker {
    async fn membership(
        &self,
        task: &mut Task,
        plan: ScanPlan,
        probe: Bytes,
    ) -> Result<Step, Failure> {
        server::check_probe(&task.part().schema, &plan, &probe)?;
        let inputs = self.inputs(task, plan, "membership").await?;
        let products = task
            .compute(move || Ok(inputs.run_membership(&probe)?))
            .await?;
        Ok(Step::new(&Outcome::Share, products)?)
    }

    async fn scan(
        &self,
        task: &mut Task,
        mut plan: ScanPlan,
        query: Vec<Bytes>,
    ) -> Result<Step, Failure> {
        server::check_query(&task.part().schema, &plan, &query)?;
        let (matched, mut total) = self.flag(task, &plan, &query).await?;
        if plan.question.output == Output::Count {
            return Ok(Step::new(&Outcome::Total, total)?);
        }
        // It is made again if the task has had to give it up.
        let mut held = Some(matched);
        loop {
            tracing::info!(query = %task.id(), "match finished");
            let next = task
                .report_holding(Step::new(&Outcome::Total, total)?, &mut held)
                .await?;
            match next.head()? {
                Phase::Truncate(truncated) => {
                    tracing::info!(query = %task.id(), "truncation started");
                    server::check_truncation(&task.part().schema, &plan, &truncated)?;
                    plan = truncated.clone();
                    let (_, bytes) = self.memory(task, &plan).await?;
                    let rearranged = match held.take().filter(|_| task.try_to_grow(bytes)) {
                        Some(matched) => {
                            task.compute(move || Ok(matched.rearrange(truncated)?))
                                .await?
                        }
                        None => self.flag(task, &plan, &query).await?,
                    };
                    (held, total) = (Some(rearranged.0), rearranged.1);
                }
                Phase::Select => {
                    tracing::info!(query = %task.id(), "select started");
                    let matched = match held {
                        Some(matched) => matched,
                        None => self.flag(task, &plan, &query).await?.0,
                    };
                    let share = task.compute(move || Ok(matched.select(&next.ciphertexts)?));
                    return Ok(Step::new(&Outcome::Share, share.await?)?);
                }
                _ => return Err(out_of_turn()),
            }
        }
    }

    async fn flag(
        &self,
        task: &mut Task,
        plan: &ScanPlan,
        query: &[Bytes],
    ) -> Result<(server::Matched, Vec<Bytes>), Failure> {
        let (inputs, query) = (
            self.inputs(task, plan.clone(), "match").await?,
            query.to_vec(),
        );
        task.compute(move || Ok(inputs.run_match(&query)?)).await
    }

    /// The blocks in a piece, and the task's bytes.
    async fn memory(&self, task: &Task, plan: &ScanPlan) -> Result<(usize, u64), Failure> {
        let part = task.part();
        let forecast = forecast(&part.schema, plan)?;
        circuit::memory(task, &*self.source, |shards, room| {
            forecast.task_memory(&part.schema, plan, Load::new(&part.spans, shards), room)
        })
        .await
    }

    async fn inputs(
        &self,
        task: &mut Task,
        plan: ScanPlan,
        phase: &str,
    ) -> Result<server::Inputs, Failure> {
        let memory = self.memory(task, &plan).await?;
        circuit::inputs(task, &*self.source, plan, memory, phase).await
    }
}

fn out_of_turn() -> Failure {
    Failure::invalid("an order came out of turn")
}
