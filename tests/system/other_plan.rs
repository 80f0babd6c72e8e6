//! A plan that neither actor crate knows: four rounds, one with the client, no keys and no shards.

use std::iter::repeat;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use futures::future::LocalBoxFuture;
use hushql::local::{self, MemoryTable};
use hushql_common::wire::{Failure, Query, Request, Response, Span, Step, TablePart};
use hushql_coordinator::{Accepted, Coordinator, Limits, Run};
use hushql_worker::{Task, Worker};

use crate::scripted::{ask, describe, table};

/// Each task keeps a number, at first the sum of its pages' numbers. In each round it adds the
/// step's, which is the sum of all tasks' numbers, or in the last the client's.
struct Gossip {
    /// The first worker to reach this round is lost in it.
    lost_in: AtomicUsize,
}

const ROUNDS: usize = 4;

fn step(number: u64) -> Step {
    Step::new(&number, Vec::new()).unwrap()
}

fn sum(steps: &[Step]) -> Step {
    step(steps.iter().map(|step| step.head::<u64>().unwrap()).sum())
}

impl hushql_coordinator::Plan for Gossip {
    fn name(&self) -> &'static str {
        "gossip"
    }

    fn accept(&self, _: &TablePart, mut next: Step) -> Result<Accepted, Failure> {
        Ok(Accepted::new(async move |run: Run| {
            let pages = [100, 200, 300].map(|first| Span { first, count: 1 });
            let mut tasks = run.place(&pages)?;
            for _ in 1..ROUNDS {
                next = sum(&tasks.round(repeat(next)).await?);
            }
            let last = run.ask_client(next).await?;
            Ok(sum(&tasks.last_round(repeat(last)).await?))
        }))
    }
}

impl hushql_worker::Plan for Gossip {
    fn name(&self) -> &'static str {
        "gossip"
    }

    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        mut next: Step,
    ) -> LocalBoxFuture<'a, Result<Step, Failure>> {
        Box::pin(async move {
            let mut held: u64 = task.part().spans.iter().map(|page| page.first).sum();
            for round in 1..=ROUNDS {
                if self
                    .lost_in
                    .compare_exchange(round, 0, SeqCst, SeqCst)
                    .is_ok()
                {
                    return Err(Failure::unavailable("it lost power"));
                }
                held += next.head::<u64>()?;
                if round < ROUNDS {
                    next = task.report(step(held)).await?;
                }
            }
            Ok(step(held))
        })
    }
}

#[test]
fn it_runs_through_the_actors_and_survives_a_worker_lost_in_any_round() {
    for lost_in in 0..=ROUNDS {
        let plan = Arc::new(Gossip {
            lost_in: lost_in.into(),
        });
        let server = local::host(move || {
            let worker = |name: &str| {
                let worker = Worker::new(vec![plan.clone()], Default::default(), Arc::new(()));
                local::start_worker(name.into(), worker)
            };
            let roster = Arc::new(Vec::from(["a", "b", "c"].map(worker)));
            let catalog = Arc::new(MemoryTable::new(table()));
            Coordinator::new(vec![plan], catalog, roster, Limits::default(), Arc::new(()))
        });
        let mut conversation = describe(&server.unwrap());
        let query = Query {
            plan: "gossip".into(),
            keys: None,
            step: step(1),
        };
        let Response::Step(so_far) = ask(&mut *conversation, Request::Query(query)) else {
            panic!("the client was not asked");
        };
        assert_eq!(so_far.head(), Ok(603u64 * 4 * 4));
        let Response::Reply { step, workers_used } =
            ask(&mut *conversation, Request::Step(step(7)))
        else {
            panic!("there was no reply");
        };
        let left = if lost_in == 0 { 3 } else { 2 };
        assert_eq!((step.head(), workers_used), (Ok(603u64 * 4 * 4 + 21), left));
    }
}
