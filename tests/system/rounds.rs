//! `--early-abort` and `--reveal-count`, in one process and across real ones.

use std::sync::{Arc, Mutex};

use hushql::local::{self, Table};
use hushql::{Answer, Bytes, Client, Conversation, Error, Options, Transport, TransportError};
use hushql_common::codec;
use hushql_common::wire::{KeyId, Request, Response};

use crate::faults::connect;
use crate::processes::Store;
use crate::support::{KEYS, finish, hushql};

fn both() -> Options {
    Options::default()
        .early_abort(true)
        .reveal_count(true)
        .max_rows(1)
}

fn ask(server: impl Transport + 'static, sql: &str, options: &Options) -> Result<Answer, Error> {
    Client::new(server).prepare(sql, options)?.run(&KEYS)
}

/// Rows 0, 1 and 2 have k = 0, 1 and 3, and the other 597 have k = 4.
fn server() -> local::Server {
    let row = |id: usize| vec![[0, 1, 3].get(id).unwrap_or(&4).to_string(), id.to_string()];
    local::start(
        Table::from_rows("t", &["k", "id"], (0..600).map(row), 300).unwrap(),
        2,
    )
    .unwrap()
}

#[test]
fn together_they_fetch_any_number_of_rows_each_under_a_key_of_its_own() {
    let used = Arc::new(Mutex::new(Vec::new()));
    let (server, seen) = (server(), used.clone());
    let watched = Watched::new(server, move |frame, sent| {
        if sent && let Ok(Request::Query(query)) = codec::open::<Request>(frame, usize::MAX) {
            seen.lock().unwrap().push(query.keys);
        }
    });
    let many = ask(watched.clone(), "SELECT id FROM t WHERE k = 4", &both()).unwrap();
    assert_eq!(
        many.rows,
        (3..600).map(|id| [id.to_string()]).collect::<Vec<_>>()
    );
    let absent = ask(
        watched.clone(),
        "SELECT COUNT(*) FROM t WHERE k = 2",
        &both(),
    )
    .unwrap();
    assert_eq!(absent.rows, [["0"]]);
    assert_eq!([many.stats.aborted, absent.stats.aborted], [false, true]);
    ask(
        watched,
        "SELECT COUNT(*) FROM t WHERE k = 2",
        &Options::default(),
    )
    .unwrap();

    let used: Vec<KeyId> = used.lock().unwrap().clone();
    assert!(used[0] != used[1] && used[0] != used[2] && used[1] != used[2]);
}

#[test]
fn a_count_of_zero_ends_the_query_without_a_reply() {
    let none = ask(
        server(),
        "SELECT id FROM t WHERE k = 2",
        &Options::default().reveal_count(true),
    )
    .unwrap();
    assert!(none.rows.is_empty() && none.stats.bytes_down < 100_000);
}

#[test]
fn a_server_cannot_ask_for_a_reaction_that_was_not_offered() {
    let sent = Arc::new(Mutex::new(0));
    let count = sent.clone();
    let nosy = Watched::new(server(), move |frame, is_sent| {
        *count.lock().unwrap() += usize::from(is_sent);
        if !is_sent && let Ok(Response::Reply { ciphertexts, .. }) = codec::open(frame, usize::MAX)
        {
            *frame = codec::seal(&Response::Counts(ciphertexts)).unwrap();
        }
    });
    let error = ask(
        nosy,
        "SELECT COUNT(*) FROM t WHERE k = 1",
        &Options::default(),
    )
    .unwrap_err();
    assert!(error.to_string().contains("out of turn"), "{error}");
    assert_eq!(
        *sent.lock().unwrap(),
        3,
        "a description, a query and evaluation keys"
    );
}

#[test]
fn an_abort_starts_no_scan_and_workers_lost_in_either_round_cost_no_answer() {
    let store = Store::with_table("k,name\n1,ada\n0,bob\n3,cy\n1,dee\n0,eve\n1,fay\n", 2);
    let workers = [(); 3].map(|()| store.worker());
    let coordinator = store.coordinator(&workers);
    let flags = [
        "query",
        "--server",
        &coordinator.url(),
        "--early-abort",
        "--reveal-count",
    ];
    let (out, _) = finish(
        hushql().args(flags).arg("SELECT name FROM t WHERE k = 2"),
        0,
    );
    assert_eq!(out, "name\n");
    for worker in &workers {
        worker.await_log("task finished", 1);
        assert!(worker.logged("match started").is_empty());
    }

    // One worker dies as the keys leave for it, and one while it holds its flags for the client.
    let workers = Mutex::new(workers);
    let killer = Watched::new(connect(&coordinator), move |frame, sent| {
        if sent
            && matches!(
                codec::open::<Request>(frame, usize::MAX),
                Ok(Request::Keys(_))
            )
        {
            workers.lock().unwrap()[0].kill();
        } else if !sent && matches!(codec::open(frame, usize::MAX), Ok(Response::Counts(_))) {
            workers.lock().unwrap()[1].kill();
        }
    });
    let answer = ask(killer, "SELECT name FROM t WHERE k = 1", &both()).unwrap();
    assert_eq!(answer.rows, [["ada"], ["dee"], ["fay"]]);
    assert_eq!(answer.stats.workers_used, 1);
    coordinator.await_log("task redone", 1);
}

#[test]
fn explain_says_what_each_gives_away() {
    let sql = "SELECT id FROM watchlist WHERE vessel = 'Grey Petrel'";
    let explain = [
        "explain",
        "--csv",
        "examples/watchlist.csv",
        "--early-abort",
        "--reveal-count",
        sql,
    ];
    let (out, _) = finish(hushql().args(explain), 0);
    for leak in [
        "whether any row has vessel = ?",
        "about how many",
        "dishonest server",
        "this query alone",
    ] {
        assert!(out.contains(leak), "{out}");
    }
}

/// Shows each frame, and whether it is being sent, to a function that may change it.
#[derive(Clone)]
struct Watched<T> {
    inner: T,
    watch: Watch,
}

type Watch = Arc<dyn Fn(&mut Bytes, bool) + Send + Sync>;

impl<T> Watched<T> {
    fn new(inner: T, watch: impl Fn(&mut Bytes, bool) + Send + Sync + 'static) -> Self {
        Self {
            inner,
            watch: Arc::new(watch),
        }
    }
}

impl<T: Transport> Transport for Watched<T> {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        Ok(Box::new(Watched {
            inner: self.inner.open()?,
            watch: self.watch.clone(),
        }))
    }
}

impl Conversation for Watched<Box<dyn Conversation>> {
    fn send(&mut self, mut frame: Bytes) -> Result<(), TransportError> {
        (self.watch)(&mut frame, true);
        self.inner.send(frame)
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        let mut frame = self.inner.receive()?;
        (self.watch)(&mut frame, false);
        Ok(frame)
    }
}
