//! A `LIMIT` with no `WHERE`: some consecutive rows, in the clear, from the shards that have them.

use std::iter::repeat;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use hushql_actor::pool;
use hushql_common::codec;
use hushql_common::limits::REPLY_BYTES;
use hushql_common::read::{NAME, Read};
use hushql_common::wire::{Failure, Span, Step, TablePart};
use hushql_coordinator::{Accepted, Run};
use hushql_worker::Task;

use crate::source::Source;

pub(crate) struct OnCoordinator;

impl hushql_coordinator::Plan for OnCoordinator {
    fn name(&self) -> &'static str {
        NAME
    }

    fn accept(&self, table: &TablePart, first: Step) -> Result<Accepted, Failure> {
        let (read, bytes) = checked(table, &first)?;
        let spans: Vec<_> = table
            .spans
            .iter()
            .copied()
            .filter(|&span| !overlap(span, read.rows).is_empty())
            .collect();
        Ok(Accepted::new(async move |run: Run| {
            run.reserve(3 * bytes).await?;
            let mut tasks = run.place(&spans)?;
            let outcomes = tasks
                .last_round(repeat(Step::new(&read, Vec::new())?))
                .await?;
            let mut pieces: Vec<_> = tasks
                .spans()
                .zip(outcomes)
                .flat_map(|(spans, outcome)| spans.iter().zip(outcome.ciphertexts))
                .collect();
            pieces.sort_by_key(|(span, _)| span.first);
            Ok(Step::new(
                &(),
                pieces.into_iter().map(|(_, piece)| piece).collect(),
            )?)
        }))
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
            let (read, bytes) = checked(task.part(), &first)?;
            let [held, reading] = self.0.shard_bytes(task.part()).await?;
            task.reserve(held + reading.max(4 * bytes)).await?;
            let shards = self.0.shards(task.part()).await?;
            let pieces = pool::run(move || {
                let piece = |shard: &Arc<hushql_table::Shard>| {
                    let numbers = overlap(shard.span(), read.rows);
                    let row = |number: u64| {
                        read.columns
                            .iter()
                            .map(|&column| {
                                shard.cell((number - shard.first_row()) as usize, column)
                            })
                            .collect()
                    };
                    Ok(codec::encode(&numbers.map(row).collect::<Vec<Vec<_>>>())?.into())
                };
                shards.iter().map(piece).collect()
            });
            Ok(Step::new(&(), pieces.await?)?)
        }
        .boxed_local()
    }
}

/// What is asked for, and the most bytes that it takes.
fn checked(table: &TablePart, step: &Step) -> Result<(Read, u64), Failure> {
    table.schema.check_unsealed().map_err(Failure::refused)?;
    let read: Read = step.head()?;
    match read.most_bytes(&table.schema) {
        Some(bytes) if bytes <= REPLY_BYTES as u64 => Ok((read, bytes)),
        Some(_) => Err(Failure::refused("the reply would be too large")),
        None => Err(Failure::invalid("the rows or columns are not the table's")),
    }
}

fn overlap(a: Span, b: Span) -> std::ops::Range<u64> {
    a.first.max(b.first)..(a.first + a.count).min(b.first + b.count)
}
