//! A task's steps in a scan.

use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_circuit::server;
use hushql_common::question::Output;
use hushql_common::scan::{NAME, Outcome, Phase, ScanPlan};
use hushql_common::wire::{Failure, Step};
use hushql_lattice::EvaluationKeys;
use hushql_worker::{Plan, Progress, Task};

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
        plan: ScanPlan,
        query: Vec<Bytes>,
    ) -> Result<Step, Failure> {
        server::check_query(&task.part().schema, &plan, &query)?;
        let selects = matches!(plan.question.output, Output::Rows { .. });
        let inputs = self.inputs(task, plan, "match").await?;
        let (mut matched, mut total) = task.compute(move || Ok(inputs.run_match(&query)?)).await?;
        if !selects {
            return Ok(Step::new(&Outcome::Total, total)?);
        }
        loop {
            tracing::info!(query = %task.id(), "match finished");
            let next = task.report(Step::new(&Outcome::Total, total)?).await?;
            match next.head()? {
                Phase::Truncate(plan) => {
                    tracing::info!(query = %task.id(), "truncation started");
                    (matched, total) = task.compute(move || Ok(matched.rearrange(plan)?)).await?;
                }
                Phase::Select => {
                    tracing::info!(query = %task.id(), "select started");
                    let share = task.compute(move || Ok(matched.select(&next.ciphertexts)?));
                    return Ok(Step::new(&Outcome::Share, share.await?)?);
                }
                _ => return Err(out_of_turn()),
            }
        }
    }

    async fn inputs(
        &self,
        task: &Task,
        plan: ScanPlan,
        phase: &str,
    ) -> Result<server::Inputs, Failure> {
        let load = |keys: &[u8]| EvaluationKeys::from_bytes(keys).map_err(Failure::invalid);
        let (keys, part) = (task.keys(EvaluationKeys::MEMORY, load).await?, task.part());
        let (table, shards) = (&part.schema.table, part.spans.len());
        tracing::info!(query = %task.id(), table, version = part.version, shards, "{phase} started");
        let progress = Arc::<server::Progress>::default();
        task.follow(Followed(progress.clone()));
        Ok(server::Inputs {
            keys,
            schema: part.schema.clone(),
            plan,
            shards: self.source.shards(part).await?,
            progress,
        })
    }
}

struct Followed(Arc<server::Progress>);

impl Progress for Followed {
    fn fraction(&self) -> f64 {
        self.0.fraction()
    }

    fn cancel(&self) {
        self.0.cancel();
    }
}

fn out_of_turn() -> Failure {
    Failure::invalid("an order came out of turn")
}
