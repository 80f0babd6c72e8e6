//! The actors' own behaviour, under an engine that encrypts nothing and follows a script.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use hushql::local::{self, Server, Table};
use hushql::{Bytes, Conversation, Transport};
use hushql_common::codec;
use hushql_common::schema::Schema;
use hushql_common::wire::{EncryptedQuery, Failure, FailureKind, KeyId, Request, Response};
use hushql_coordinator::Offsets;
use hushql_worker::{Job, Progress};

const KEYS: Bytes = Bytes::from_static(b"keys");

#[test]
fn each_task_gets_the_sum_of_the_totals_before_it() {
    let (server, ..) = start(3);
    let Response::Reply {
        ciphertexts,
        workers_used,
    } = run(&server, "rank")
    else {
        panic!("no reply");
    };
    assert_eq!(
        (ciphertexts.concat(), workers_used),
        (vec![5, 1, 2, 3, 4, 5], 3)
    );
}

#[test]
fn a_count_skips_the_select_phase() {
    let (server, ..) = start(2);
    assert!(
        matches!(run(&server, "count"), Response::Reply { ciphertexts, .. } if ciphertexts.concat() == [5])
    );
}

#[test]
fn keys_are_asked_for_and_loaded_once() {
    let (server, engine, _) = start(3);
    run(&server, "rank");
    assert!(matches!(
        ask(&mut *describe(&server), query("rank")),
        Response::Reply { .. }
    ));
    assert_eq!(engine.key_loads.load(SeqCst), 1);
}

#[test]
fn a_panic_fails_one_query_and_names_the_worker() {
    let (server, ..) = start(1);
    let failure = failure(run(&server, "panic"));
    assert!(
        failure.kind == FailureKind::Internal && failure.message.starts_with("worker 1"),
        "{failure}"
    );
    assert!(matches!(run(&server, "rank"), Response::Reply { .. }));
}

#[test]
fn dropping_the_conversation_cancels_the_work() {
    let (server, _, events) = start(1);
    let mut conversation = describe(&server);
    assert!(matches!(
        ask(&mut *conversation, query("wait")),
        Response::NeedKeys
    ));
    conversation
        .send(codec::seal(&Request::<String>::Keys(KEYS)).unwrap())
        .unwrap();
    assert_eq!(events.recv(), Ok("waiting"));
    drop(conversation);
    assert_eq!(events.recv(), Ok("cancelled"));
}

#[test]
fn bad_requests_are_refused_and_the_server_goes_on() {
    let (server, ..) = start(1);
    let invalid = |response, cause| {
        let failure = failure(response);
        assert!(
            failure.kind == FailureKind::Invalid && failure.message.contains(cause),
            "{failure}"
        );
    };
    invalid(
        ask(&mut *server.open().unwrap(), query("rank")),
        "out of turn",
    );

    let mut conversation = server.open().unwrap();
    conversation.send(Bytes::from_static(b"noise")).unwrap();
    invalid(next(&mut *conversation), "checksum");
    assert!(conversation.receive().is_err());

    let mut conversation = describe(&server);
    ask(&mut *conversation, query("rank"));
    invalid(
        ask(
            &mut *conversation,
            Request::Keys(Bytes::from_static(b"other")),
        ),
        "not those",
    );

    assert!(matches!(run(&server, "rank"), Response::Reply { .. }));
}

#[test]
fn no_worker_is_a_failure() {
    let (server, ..) = start(0);
    assert_eq!(failure(run(&server, "rank")).kind, FailureKind::Unavailable);
}

/// Serves five rows in three shards.
fn start(workers: usize) -> (Server, Scripted, mpsc::Receiver<&'static str>) {
    let (events, seen) = mpsc::channel();
    let engine = Scripted {
        key_loads: Arc::default(),
        events,
    };
    let table = Table::from_rows("t", &["a"], vec![vec!["x".to_string()]; 5], 2).unwrap();
    (
        local::start_with(engine.clone(), engine.clone(), table, workers).unwrap(),
        engine,
        seen,
    )
}

fn run(server: &Server, script: &str) -> Response {
    let mut conversation = describe(server);
    match ask(&mut *conversation, query(script)) {
        Response::NeedKeys => ask(&mut *conversation, Request::Keys(KEYS)),
        response => response,
    }
}

fn describe(server: &Server) -> Box<dyn Conversation> {
    let mut conversation = server.open().unwrap();
    assert!(matches!(
        ask(&mut *conversation, Request::Describe { table: "t".into() }),
        Response::Schema(_)
    ));
    conversation
}

fn query(script: &str) -> Request<String> {
    Request::Query(EncryptedQuery {
        plan: script.into(),
        keys: KeyId::of(&KEYS),
        ciphertexts: Vec::new(),
    })
}

fn ask(conversation: &mut dyn Conversation, request: Request<String>) -> Response {
    conversation.send(codec::seal(&request).unwrap()).unwrap();
    next(conversation)
}

fn next(conversation: &mut dyn Conversation) -> Response {
    loop {
        match codec::open(&conversation.receive().unwrap(), usize::MAX).unwrap() {
            Response::Progress(_) => {}
            response => return response,
        }
    }
}

fn failure(response: Response) -> Failure {
    match response {
        Response::Failed(failure) => failure,
        _ => panic!("the query did not fail"),
    }
}

/// Every row matches, a "ciphertext" is a byte, and the reply is n followed by each row's rank.
#[derive(Clone)]
struct Scripted {
    key_loads: Arc<AtomicUsize>,
    events: mpsc::Sender<&'static str>,
}

fn number(value: u8) -> Vec<Bytes> {
    vec![vec![value].into()]
}

impl hushql_worker::Engine for Scripted {
    type Plan = String;
    type Keys = ();
    type Matched = u8;
    type Progress = Cancelled;

    const KEY_MEMORY: usize = 1 << 20;

    fn load_keys(&self, _: &[u8]) -> Result<(), Failure> {
        self.key_loads.fetch_add(1, SeqCst);
        Ok(())
    }

    fn run_match(&self, job: Job<Self>, _: &[Bytes]) -> Result<(u8, Vec<Bytes>), Failure> {
        assert_ne!(job.plan, "panic");
        if job.plan == "wait" {
            self.events.send("waiting").unwrap();
            while !job.progress.0.load(SeqCst) {
                thread::sleep(Duration::from_millis(1));
            }
            self.events.send("cancelled").unwrap();
        }
        let rows = job.shards.iter().map(|shard| shard.rows() as u8).sum();
        Ok((rows, number(rows)))
    }

    fn select(&self, rows: u8, offset: &[Bytes]) -> Result<Vec<Bytes>, Failure> {
        Ok((1..=rows)
            .flat_map(|row| number(offset[0][0] + row))
            .collect())
    }
}

impl hushql_coordinator::Engine for Scripted {
    type Plan = String;

    fn check_keys(&self, _: &[u8]) -> Result<(), Failure> {
        Ok(())
    }

    fn check_query(&self, _: &Schema, _: &String, _: &[Bytes]) -> Result<(), Failure> {
        Ok(())
    }

    fn selects(&self, plan: &String) -> bool {
        plan != "count"
    }

    fn offsets(&self, _: &Schema, _: &String, totals: &[Vec<Bytes>]) -> Result<Offsets, Failure> {
        let sum_before = |task| number(totals.iter().take(task).map(|total| total[0][0]).sum());
        Ok(Offsets {
            per_task: (0..totals.len()).map(sum_before).collect(),
            counts: sum_before(totals.len()),
        })
    }

    fn combine(
        &self,
        _: &Schema,
        _: &String,
        counts: Vec<Bytes>,
        shares: &[Vec<Bytes>],
    ) -> Result<Vec<Bytes>, Failure> {
        Ok([counts, shares.concat()].concat())
    }
}

#[derive(Default)]
struct Cancelled(AtomicBool);

impl Progress for Cancelled {
    fn fraction(&self) -> f64 {
        0.0
    }

    fn cancel(&self) {
        self.0.store(true, SeqCst);
    }
}
