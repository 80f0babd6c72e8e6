//! A plan that encrypts nothing and follows a script, and a client for it.

use std::iter::repeat;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use futures::future::LocalBoxFuture;
use hushql::local::{Server, Table};
use hushql::{Bytes, Conversation, Transport};
use hushql_common::wire::{Failure, KeyId, Query, Request, Response, Span, Step, TablePart};
use hushql_coordinator::{Accepted, Run};
use hushql_worker::{Progress, Task};

use crate::tap;

pub const KEYS: Bytes = Bytes::from_static(b"keys");

/// The reply to the script "rank" over [`table`].
pub const RANKS: [u8; 6] = [5, 1, 2, 3, 4, 5];

pub fn run(server: &Server, script: &str) -> Response {
    let mut conversation = describe(server);
    match ask(&mut *conversation, query(script)) {
        Response::NeedKeys => ask(&mut *conversation, Request::Keys(KEYS)),
        response => response,
    }
}

/// Starts the first query of a server, and leaves it running.
pub fn begin(server: &Server, script: &str) -> Box<dyn Conversation> {
    let mut conversation = describe(server);
    assert!(matches!(
        ask(&mut *conversation, query(script)),
        Response::NeedKeys
    ));
    conversation.send(tap::frame(Request::Keys(KEYS))).unwrap();
    conversation
}

/// The reply's bytes, and the workers used.
#[track_caller]
pub fn reply(response: Response) -> (Vec<u8>, u32) {
    match response {
        Response::Reply { step, workers_used } => (step.ciphertexts.concat(), workers_used),
        other => panic!("no reply: {}", failure(other)),
    }
}

pub fn describe(server: &Server) -> Box<dyn Conversation> {
    let mut conversation = server.open().unwrap();
    assert!(matches!(
        ask(&mut *conversation, Request::Describe { table: "t".into() }),
        Response::Schema(_)
    ));
    conversation
}

pub fn query(script: &str) -> Request {
    Request::Query(opening(script))
}

pub fn opening(script: &str) -> Query {
    Query {
        plan: "scripted".into(),
        keys: Some(KeyId::of(&KEYS)),
        step: Step::new(&script, Vec::new()).unwrap(),
    }
}

pub fn ask(conversation: &mut dyn Conversation, request: Request) -> Response {
    conversation.send(tap::frame(request)).unwrap();
    next(conversation)
}

pub fn next(conversation: &mut dyn Conversation) -> Response {
    loop {
        match tap::read(&conversation.receive().unwrap()) {
            Response::Progress(_) => {}
            response => return response,
        }
    }
}

pub fn failure(response: Response) -> Failure {
    match response {
        Response::Failed(failure) => failure,
        _ => panic!("the query did not fail"),
    }
}

/// Every row matches, a "ciphertext" is a byte, and the reply is n followed by each row's rank.
#[derive(Clone)]
pub struct Scripted {
    pub key_loads: Arc<AtomicUsize>,
    events: mpsc::Sender<&'static str>,
}

impl Scripted {
    /// The plan, and word of when the script "wait" starts and is cancelled.
    pub fn new() -> (Self, mpsc::Receiver<&'static str>) {
        let (events, seen) = mpsc::channel();
        let key_loads = Arc::default();
        (Self { key_loads, events }, seen)
    }
}

/// Five rows in three shards.
pub fn table() -> Table {
    Table::from_rows("t", &["a"], vec![vec!["x".to_string()]; 5], 2).unwrap()
}

pub fn numbers(values: impl IntoIterator<Item = u8>) -> Step {
    Step::new(
        &(),
        values.into_iter().map(|value| vec![value].into()).collect(),
    )
    .unwrap()
}

pub fn number(step: &Step) -> u8 {
    step.ciphertexts[0][0]
}

impl hushql_coordinator::Plan for Scripted {
    fn name(&self) -> &'static str {
        "scripted"
    }

    fn accept(&self, _: &TablePart, first: Step) -> Result<Accepted, Failure> {
        let script: String = first.head()?;
        let rounds = async move |run: Run| {
            let mut tasks = run.place(&run.table().spans)?;
            if script == "count" {
                let totals = tasks.last_round(repeat(first)).await?;
                return Ok(numbers([totals.iter().map(number).sum()]));
            }
            let totals = tasks.round(repeat(first)).await?;
            if script == "ask" {
                run.ask_client(Step::default()).await?;
            }
            let before = |task| totals.iter().take(task).map(number).sum();
            let shares = tasks
                .last_round((0..).map(|task| numbers([before(task)])))
                .await?;
            let ranks = shares.iter().flat_map(|share| share.ciphertexts.concat());
            Ok(numbers([before(totals.len())].into_iter().chain(ranks)))
        };
        Ok(Accepted::new(rounds).with_keys(|_| Ok(())))
    }
}

impl hushql_worker::Plan for Scripted {
    fn name(&self) -> &'static str {
        "scripted"
    }

    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        first: Step,
    ) -> LocalBoxFuture<'a, Result<Step, Failure>> {
        Box::pin(async move {
            let (script, this): (String, _) = (first.head()?, self.clone());
            let loads = self.key_loads.clone();
            task.keys(1 << 20, move |_| Ok(loads.fetch_add(1, SeqCst)))
                .await?;
            let (cancelled, is_count) = (Cancelled::default(), script == "count");
            task.follow(cancelled.clone());
            task.compute(move || {
                assert_ne!(script, "panic");
                if script == "wait" {
                    this.events.send("waiting").unwrap();
                    while !cancelled.0.load(SeqCst) {
                        thread::sleep(Duration::from_millis(1));
                    }
                    let _ = this.events.send("cancelled");
                }
                Ok(())
            })
            .await?;
            let rows = Span::total(&task.part().spans) as u8;
            if is_count {
                return Ok(numbers([rows]));
            }
            let offset = number(&task.report(numbers([rows])).await?);
            task.compute(move || Ok(numbers((1..=rows).map(|row| offset + row))))
                .await
        })
    }
}

#[derive(Clone, Default)]
struct Cancelled(Arc<AtomicBool>);

impl Progress for Cancelled {
    fn fraction(&self) -> f64 {
        0.0
    }

    fn cancel(&self) {
        self.0.store(true, SeqCst);
    }
}
