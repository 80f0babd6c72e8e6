//! The scan with sums. It has one round, and the tasks' outcomes go to the client side by side.

use std::iter::repeat;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_circuit::sums;
use hushql_circuit::{Forecast, Load, server};
use hushql_common::limits::REPLY_BYTES;
use hushql_common::sums::{NAME, Receipt, SumsPlan};
use hushql_common::wire::{Failure, Span, Step, TablePart};
use hushql_coordinator::{Accepted, Run};
use hushql_worker::Task;

use crate::circuit;
use crate::cost::Limit;
use crate::source::Source;

pub(crate) struct OnCoordinator(pub Limit);

impl hushql_coordinator::Plan for OnCoordinator {
    fn name(&self) -> &'static str {
        NAME
    }

    fn accept(&self, table: &TablePart, first: Step) -> Result<Accepted, Failure> {
        let (plan, forecast) = checked(table, &first)?;
        self.0.check(forecast.transforms)?;
        let rounds = async move |run: Run| {
            let mut tasks = run.place(&run.table().spans)?;
            // An outcome is copied into the reply's frame, and onto the wire.
            let bytes = |spans| {
                2 * first.bytes() as u64
                    + 3 * sums::task_bytes(&run.table().schema, &plan, Span::total(spans))
            };
            run.reserve(
                tasks.spans().map(bytes).sum::<u64>()
                    + circuit::key_copies(tasks.spans().len() as u64),
            )
            .await?;
            let outcomes = tasks.last_round(repeat(first)).await?;
            if outcomes.iter().map(Step::bytes).sum::<usize>() > REPLY_BYTES {
                return Err(Failure::refused(
                    "the reply would be too large: ask for fewer sums, or group by fewer columns",
                ));
            }
            reply(outcomes)
        };
        Ok(Accepted::new(rounds).with_keys(circuit::check_keys))
    }
}

pub(crate) struct OnWorker(pub Arc<dyn Source>);

impl hushql_worker::Plan for OnWorker {
    fn name(&self) -> &'static str {
        NAME
    }

    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        first: Step,
    ) -> LocalBoxFuture<'a, Result<Step, Failure>> {
        async move {
            let part = task.part();
            let (plan, forecast) = checked(part, &first)?;
            let work = |shards, room| {
                sums::task_memory(
                    &forecast,
                    &part.schema,
                    &plan,
                    Span::total(&part.spans),
                    Load::new(&part.spans, shards),
                    room,
                )
            };
            let memory = circuit::memory(task, &*self.0, work).await?;
            let inputs = circuit::inputs(task, &*self.0, plan.scan, memory, "sums").await?;
            let outcome = move || {
                let pieces = sums::run(&inputs, &plan.groupings, &first.ciphertexts)?;
                let spans = inputs.shards.iter().map(|shard| shard.span());
                Ok(Step::new(&Receipt::new(spans, &pieces), pieces)?)
            };
            task.compute(outcome).await
        }
        .boxed_local()
    }
}

/// The tasks' pieces in a row, under their receipts if every worker gave one.
fn reply(outcomes: Vec<Step>) -> Result<Step, Failure> {
    let receipts: Option<Vec<Receipt>> = outcomes
        .iter()
        .map(Step::optional_head)
        .collect::<Result<_, _>>()?;
    let pieces = outcomes.into_iter().flat_map(|outcome| outcome.ciphertexts);
    let reply = match receipts {
        Some(receipts) => Step::new(&receipts, pieces.collect()),
        None => Step::new(&(), pieces.collect()),
    };
    Ok(reply?)
}

fn checked(table: &TablePart, step: &Step) -> Result<(SumsPlan, Forecast), Failure> {
    let plan: SumsPlan = step.head()?;
    let forecast = sums::forecast(&table.schema, &plan)?;
    server::check_query(&table.schema, &plan.scan, &step.ciphertexts)?;
    Ok((plan, forecast))
}
