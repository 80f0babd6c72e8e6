//! The scan's rounds.

use std::iter::repeat;

use bytes::Bytes;
use hushql_actor::pool;
use hushql_circuit::{Membership, forecast, server};
use hushql_common::question::Output;
use hushql_common::scan::{Ask, NAME, Outcome, Phase, ScanPlan, Tell};
use hushql_common::wire::{Failure, Span, Step, TablePart};
use hushql_coordinator::{Accepted, Plan, Run, Tasks};

use crate::circuit::{check_keys, key_copies};
use crate::cost::Limit;

/// The scan on a coordinator.
#[derive(Clone, Copy, Debug)]
pub struct OnCoordinator(pub Limit);

impl Plan for OnCoordinator {
    fn name(&self) -> &'static str {
        NAME
    }

    fn accept(&self, table: &TablePart, first: Step) -> Result<Accepted, Failure> {
        let (Ask::Query { plan, probe }, query) = (first.head()?, first.ciphertexts) else {
            return Err(out_of_turn());
        };
        self.0
            .check(server::check_query(&table.schema, &plan, &query)?.transforms)?;
        if let Some(probe) = &probe {
            server::check_probe(&table.schema, &plan, probe)?;
        }
        let this = *self;
        let rounds = async move |run: Run| {
            let reply = this
                .rounds(&run, plan, probe, query)
                .await?
                .unwrap_or_else(|| {
                    tracing::info!(query = %run.id(), "query aborted");
                    Vec::new()
                });
            Ok(Step::new(&Tell::Reply, reply)?)
        };
        Ok(Accepted::new(rounds).with_keys(check_keys))
    }
}

impl OnCoordinator {
    /// The reply's ciphertexts, or `None` if the client aborts.
    async fn rounds(
        self,
        run: &Run,
        mut plan: ScanPlan,
        probe: Option<Bytes>,
        query: Vec<Bytes>,
    ) -> Result<Option<Vec<Bytes>>, Failure> {
        let mut tasks = run.place(&run.table().spans)?;
        reserve(run, &plan, &tasks).await?;
        if let Some(probe) = probe {
            let products = membership(run, &mut tasks, &plan, probe).await?;
            match run.ask_client(products).await?.head()? {
                Ask::Proceed => {}
                Ask::Abort => return Ok(None),
                _ => return Err(out_of_turn()),
            }
        }
        let matching = repeat(Step::new(&Phase::Match(plan.clone()), query)?);
        let mut totals = match plan.question.output {
            Output::Count => {
                let totals = tasks.last_round(matching).await?;
                return Ok(Some(offsets(run, &plan, totals).await?.counts));
            }
            Output::Rows { .. } => tasks.round(matching).await?,
        };
        // The workers hold their flags for as long as this takes.
        if plan.reveals_count() {
            let counts = Step::new(&Tell::Counts, offsets(run, &plan, totals).await?.counts)?;
            let truncated = match run.ask_client(counts).await?.head()? {
                Ask::Truncate(truncated) => truncated,
                Ask::Abort => return Ok(None),
                _ => return Err(out_of_turn()),
            };
            self.0.check(
                server::check_truncation(&run.table().schema, &plan, &truncated)?.transforms,
            )?;
            plan = truncated;
            reserve(run, &plan, &tasks).await?;
            let truncating = Step::new(&Phase::Truncate(plan.clone()), Vec::new())?;
            totals = tasks.round(repeat(truncating)).await?;
        }
        let server::Offsets { per_task, counts } = offsets(run, &plan, totals).await?;

        tracing::debug!(query = %run.id(), "select");
        let selecting = per_task
            .into_iter()
            .map(|offset| Step::new(&Phase::Select, offset));
        let shares = tasks
            .last_round(selecting.collect::<Result<Vec<_>, _>>()?)
            .await?;

        tracing::debug!(query = %run.id(), "combine");
        let (schema, shares) = (run.table().schema.clone(), each(Outcome::Share, shares)?);
        pool::run(move || Ok(Some(server::combine(&schema, &plan, counts, &shares)?))).await
    }
}

async fn reserve(run: &Run, plan: &ScanPlan, tasks: &Tasks) -> Result<(), Failure> {
    let tasks = tasks.spans().len() as u64;
    run.reserve(
        forecast(&run.table().schema, plan)?.coordinator_memory(plan, tasks) + key_copies(tasks),
    )
    .await
}

/// The products of all tasks. One too few would read as "absent", so their number is checked.
async fn membership(
    run: &Run,
    tasks: &mut Tasks,
    plan: &ScanPlan,
    probe: Bytes,
) -> Result<Step, Failure> {
    let check = Membership::new(&run.table().schema, plan)?;
    let step = Step::new(&Phase::Membership(plan.clone(), probe), Vec::new())?;
    let products = each(Outcome::Share, tasks.last_round(repeat(step)).await?)?;
    let task_rows: Vec<_> = tasks.spans().map(Span::total).collect();
    for (&rows, products) in task_rows.iter().zip(&products) {
        let (sent, due) = (products.len(), check.products_due(rows));
        if sent != due {
            return Err(Failure::internal(format_args!(
                "a worker sent {sent} membership products, not {due}"
            )));
        }
    }
    let task_rows = Some(task_rows);
    Ok(Step::new(
        &Tell::Membership { task_rows },
        products.concat(),
    )?)
}

async fn offsets(
    run: &Run,
    plan: &ScanPlan,
    totals: Vec<Step>,
) -> Result<server::Offsets, Failure> {
    tracing::debug!(query = %run.id(), "offsets");
    let (schema, plan) = (run.table().schema.clone(), plan.clone());
    let totals = each(Outcome::Total, totals)?;
    pool::run(move || Ok(server::offsets(&schema, &plan, &totals)?)).await
}

/// Each task's ciphertexts, if all sent what was due.
fn each(due: Outcome, outcomes: Vec<Step>) -> Result<Vec<Vec<Bytes>>, Failure> {
    let one = |step: Step| match step.head() == Ok(due) {
        true => Ok(step.ciphertexts),
        false => Err(Failure::internal("a worker reported out of turn")),
    };
    outcomes.into_iter().map(one).collect()
}

fn out_of_turn() -> Failure {
    Failure::invalid("a decision came out of turn")
}
