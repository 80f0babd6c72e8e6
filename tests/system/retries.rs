//! Lost tasks, with mock workers that fail at an exact point of the protocol.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use actix::clock::sleep;
use futures::StreamExt;
use hushql::local::{self, MemoryTable};
use hushql_actor::Link;
use hushql_common::wire::{Failure, Order, Report, Response, Span};
use hushql_coordinator::{Coordinator, Event, Limits, Observer, Roster, WorkerHandle};

use crate::scripted::{RANKS, Scripted, failure, number, numbers, reply, run, table};
use Fault::{Crash, Hang, Refuse, Slow};
use When::{Match, Select, Waiting};

/// The mocks share the coordinator's thread and clock, so a busy machine cannot make them late.
const SILENCE: Duration = Duration::from_millis(200);
const ATTEMPTS: usize = 4;

#[test]
fn a_lost_task_is_redone_with_the_same_shards_and_offset() {
    for fault in [Crash, Hang] {
        for when in [Match, Waiting, Select] {
            for victim in 0..3 {
                let mut plans = [None; 3];
                plans[victim] = Some((fault, when));
                let (response, redone) = query("rank", &plans);
                let case = format!("{fault:?} in {when:?} of worker {victim}");
                assert_eq!((reply(response), redone), ((RANKS.into(), 2), 1), "{case}");
            }
        }
    }
}

#[test]
fn a_count_survives_a_lost_worker() {
    let (response, redone) = query("count", &[None, Some((Crash, Match))]);
    assert_eq!((reply(response), redone), ((vec![5], 1), 1));
}

#[test]
fn a_successor_may_be_lost_in_its_turn() {
    let plans = [Some((Crash, Match)), Some((Hang, Select)), None];
    assert_eq!(reply(query("rank", &plans).0), (RANKS.into(), 1));
}

#[test]
fn a_slow_worker_is_left_to_finish() {
    let (response, redone) = query("rank", &[Some((Slow, Match)), Some((Slow, Select)), None]);
    assert_eq!((reply(response), redone), ((RANKS.into(), 3), 0));
}

#[test]
fn losing_every_worker_fails_the_query_with_the_cause() {
    for (fault, cause) in [(Crash, "went away"), (Hang, "no heartbeat")] {
        let message = failure(query("rank", &[Some((fault, Select)); 2]).0).message;
        let named = message.starts_with("no worker is left: worker") && message.contains(cause);
        assert!(named, "{message}");
    }
}

#[test]
fn attempts_are_bounded_while_a_worker_seems_healthy() {
    let (response, redone) = query("rank", &[Some((Refuse(Failure::unavailable), Match))]);
    let message = failure(response).message;
    assert!(message.starts_with("a task was lost 4 times"), "{message}");
    assert_eq!(redone, ATTEMPTS - 1);
}

#[test]
fn what_would_fail_anywhere_is_not_tried_again() {
    let (response, redone) = query("rank", &[None, Some((Refuse(Failure::internal), Select))]);
    let message = failure(response).message;
    assert_eq!((&*message, redone), ("worker 1: no", 0));
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    Crash,
    Hang,
    Slow,
    Refuse(fn(&'static str) -> Failure),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum When {
    Match,
    Waiting,
    Select,
}

/// Runs a query on one mock for each plan. Also returns how many tasks were redone.
fn query(script: &str, plans: &[Option<(Fault, When)>]) -> (Response, usize) {
    let cluster = Arc::new(Cluster::default());
    let mock = |(number, &plan): (usize, _)| Mock {
        name: number.to_string(),
        plan,
        cluster: cluster.clone(),
    };
    let mocks: Vec<_> = plans.iter().enumerate().map(mock).collect();
    let (roster, observer) = (Arc::new(Mocks(mocks)), cluster.clone());
    let limits = Limits {
        worker_silence: SILENCE,
        task_attempts: ATTEMPTS,
        roster_lag: Duration::ZERO,
        ..Limits::default()
    };
    let catalog = Arc::new(MemoryTable::new(table()));
    let server = local::host(move || {
        Coordinator::new(
            vec![Arc::new(Scripted::new().0)],
            catalog,
            roster,
            limits,
            observer,
        )
    });
    let response = run(&server.unwrap(), script);
    (response, cluster.redone.load(SeqCst))
}

#[derive(Default)]
struct Cluster {
    dead: Mutex<Vec<String>>,
    redone: AtomicUsize,
}

impl Observer for Cluster {
    fn observe(&self, event: Event) {
        self.redone
            .fetch_add(usize::from(event == Event::TaskRedone), SeqCst);
    }
}

struct Mocks(Vec<Mock>);

impl Roster for Mocks {
    fn workers(&self) -> Vec<Arc<dyn WorkerHandle>> {
        let alive = |mock: &&Mock| !mock.cluster.dead.lock().unwrap().contains(&mock.name);
        self.0
            .iter()
            .filter(alive)
            .map(|mock| Arc::new(mock.clone()) as _)
            .collect()
    }
}

#[derive(Clone)]
struct Mock {
    name: String,
    plan: Option<(Fault, When)>,
    cluster: Arc<Cluster>,
}

type End = Link<Report, Order>;

impl WorkerHandle for Mock {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> Link<Order, Report> {
        let (link, far_end) = Link::pair();
        actix::spawn(self.clone().work(far_end));
        link
    }
}

impl Mock {
    /// Works as the scripted plan does, up to its planned fault.
    async fn work(self, mut link: End) -> Option<()> {
        let Order::Open { part, .. } = next_order(&mut link).await? else {
            return None;
        };
        let rows = Span::total(&part.spans) as u8;
        self.reach(Match, &mut link).await?;
        link.outbox.send(Report::Step(numbers([rows])));
        self.reach(Waiting, &mut link).await?;
        let Order::Step(offset) = next_order(&mut link).await? else {
            return None;
        };
        for row in 1..=rows {
            link.outbox
                .send(Report::Piece(vec![number(&offset) + row].into()));
        }
        // The pieces of a share that is never finished must not reach the reply.
        self.reach(Select, &mut link).await?;
        link.outbox.send(Report::Step(numbers([])));
        Some(())
    }

    /// `None` if the task ends here.
    async fn reach(&self, point: When, link: &mut End) -> Option<()> {
        let die = || self.cluster.dead.lock().unwrap().push(self.name.clone());
        match self.plan.filter(|&(_, when)| when == point) {
            None => return Some(()),
            Some((Crash, _)) => die(),
            Some((Hang, _)) => {
                die();
                while link.inbox.next().await.is_some() {}
            }
            Some((Refuse(failure), _)) => link.outbox.send(Report::Failed(failure("no"))),
            Some((Slow, _)) => {
                for _ in 0..30 {
                    sleep(SILENCE / 10).await;
                    link.outbox.send(Report::Progress(0.0));
                }
                return Some(());
            }
        }
        None
    }
}

/// Sends heartbeats until an order comes.
async fn next_order(link: &mut End) -> Option<Order> {
    loop {
        match actix::clock::timeout(SILENCE / 10, link.inbox.next()).await {
            Ok(order) => return order?.ok(),
            Err(_) => link.outbox.send(Report::Progress(0.0)),
        }
    }
}
