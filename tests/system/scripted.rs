//! An engine that encrypts nothing and follows a script, and a client for it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use hushql::local::{Server, Table};
use hushql::{Bytes, Conversation, Transport};
use hushql_common::codec;
use hushql_common::schema::Schema;
use hushql_common::wire::{EncryptedQuery, Failure, KeyId, Request, Response};
use hushql_coordinator::Offsets;
use hushql_worker::{Job, Progress};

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
    let keys = codec::seal(&Request::<String>::Keys(KEYS)).unwrap();
    conversation.send(keys).unwrap();
    conversation
}

/// The reply's bytes, and the workers used.
#[track_caller]
pub fn reply(response: Response) -> (Vec<u8>, u32) {
    match response {
        Response::Reply {
            ciphertexts,
            workers_used,
        } => (ciphertexts.concat(), workers_used),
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

pub fn query(script: &str) -> Request<String> {
    Request::Query(EncryptedQuery {
        plan: script.into(),
        keys: KeyId::of(&KEYS),
        probe: (script == "probe").then_some(KEYS),
        ciphertexts: Vec::new(),
    })
}

pub fn ask(conversation: &mut dyn Conversation, request: Request<String>) -> Response {
    conversation.send(codec::seal(&request).unwrap()).unwrap();
    next(conversation)
}

pub fn next(conversation: &mut dyn Conversation) -> Response {
    loop {
        match codec::open(&conversation.receive().unwrap(), usize::MAX).unwrap() {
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
    /// The engine, and word of when the script "wait" starts and is cancelled.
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

pub fn number(value: u8) -> Vec<Bytes> {
    vec![vec![value].into()]
}

impl hushql_worker::Engine for Scripted {
    type Plan = String;
    type Keys = ();
    type Matched = u8;
    type Progress = Cancelled;

    const KEY_MEMORY: usize = 1 << 20;

    fn check_query(&self, _: &Schema, _: &String, _: &[Bytes]) -> Result<(), Failure> {
        Ok(())
    }

    fn selects(&self, plan: &String) -> bool {
        plan != "count"
    }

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
            let _ = self.events.send("cancelled");
        }
        let rows = job.shards.iter().map(|shard| shard.rows() as u8).sum();
        Ok((rows, number(rows)))
    }

    fn run_membership(&self, _: Job<Self>, probe: &Bytes) -> Result<Vec<Bytes>, Failure> {
        Ok(vec![probe.clone()])
    }

    fn truncate(&self, rows: u8, _: String) -> Result<(u8, Vec<Bytes>), Failure> {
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

    fn check_probe(&self, _: &Schema, _: &String, _: &Bytes) -> Result<(), Failure> {
        Ok(())
    }

    fn reveals_count(&self, plan: &String) -> bool {
        plan == "reveal"
    }

    fn check_truncation(&self, _: &Schema, _: &String, _: &String) -> Result<(), Failure> {
        Ok(())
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
pub struct Cancelled(AtomicBool);

impl Progress for Cancelled {
    fn fraction(&self) -> f64 {
        0.0
    }

    fn cancel(&self) {
        self.0.store(true, SeqCst);
    }
}
