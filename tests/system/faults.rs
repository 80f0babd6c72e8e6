//! Faults injected into real processes that compute on real ciphertexts.

use std::fs;
use std::process::Child;

use hushql::remote::{self, Server};
use hushql::{Bytes, Client, Options};
use hushql_common::scan::{Ask, ScanPlan};
use hushql_common::wire::{Query, Request, Step};
use hushql_lattice::format::Kind;

use crate::processes::{Service, Store, slow_link, spawn};
use crate::support::{KEYS, hushql};
use crate::tap::on_requests;

/// Each of its two shards holds a match. A column of two values makes the cheapest circuit.
const TABLE: &str = "k,name\n1,ada\n0,bob\n0,cy\n1,dee\n";
const SQL: &str = "SELECT name FROM t WHERE k = 1";
const ANSWER: &str = "name\nada\ndee\n";

#[test]
fn a_worker_is_killed_in_the_match_phase() {
    lose_a_worker("match started", "KILL");
}

#[test]
fn a_worker_is_killed_in_the_select_phase() {
    lose_a_worker("select started", "KILL");
}

#[test]
fn a_worker_hangs_in_the_match_phase() {
    lose_a_worker("match started", "STOP");
}

#[test]
fn a_worker_hangs_in_the_select_phase() {
    lose_a_worker("select started", "STOP");
}

/// The keys alone take longer to cross than the silence that marks a hang.
#[test]
fn a_worker_behind_a_slow_link_is_left_to_finish() {
    let store = Store::with_table(TABLE, 2);
    let worker = store.worker();
    let coordinator = store.coordinator_of("127.0.0.1:0", &[&slow_link(&worker)]);
    expect_answer(ask(&coordinator));
    coordinator.await_log("query answered", 1);
    assert!(coordinator.logged("task redone").is_empty());
}

#[test]
fn killing_every_worker_fails_the_query_until_one_is_back() {
    let (store, coordinator, mut workers) = cluster(2);
    let client = ask(&coordinator);
    workers[0].await_log("match started", 1);
    workers.iter_mut().for_each(Service::kill);
    expect_failure(client, "no worker is left");
    expect_failure(ask(&coordinator), "no worker is available");

    let _worker = store.worker_at(&workers[0].address);
    coordinator.await_log("worker up", 3);
    expect_answer(ask(&coordinator));
}

#[test]
fn a_restarted_coordinator_asks_for_the_keys_again() {
    let (store, mut coordinator, workers) = cluster(1);
    let client = Client::new(connect(&coordinator));
    let uploads_keys = || {
        let answer = client.prepare(SQL, &options()).unwrap().run(&KEYS).unwrap();
        assert_eq!(answer.rows, [["ada"], ["dee"]]);
        answer.stats.bytes_keys > 0
    };
    assert_eq!([uploads_keys(), uploads_keys()], [true, false]);

    let cut_short = ask(&coordinator);
    workers[0].await_log("match started", 3);
    coordinator.kill();
    expect_failure(cut_short, "connection");
    workers[0].await_log("task cancelled", 1);

    let _coordinator = store.coordinator_at(&coordinator.address, &workers);
    assert!(uploads_keys());
}

#[test]
fn a_client_gives_up_on_a_hung_coordinator() {
    let (_store, coordinator, workers) = cluster(1);
    let client = ask(&coordinator);
    workers[0].await_log("match started", 1);
    coordinator.signal("STOP");
    expect_failure(client, "connection");
}

#[test]
fn two_coordinators_share_workers_and_log_the_same_ids_as_they() {
    let (store, first, workers) = cluster(2);
    let coordinators = [first, store.coordinator(&workers)];
    for client in coordinators.each_ref().map(ask) {
        expect_answer(client);
    }
    let ids = coordinators
        .each_ref()
        .map(|coordinator| coordinator.await_log("query answered", 1)["query"].clone());
    assert_ne!(ids[0], ids[1]);
    for worker in &workers {
        let finished = [1, 2].map(|task| worker.await_log("task finished", task)["query"].clone());
        assert!(
            ids.iter().all(|id| finished.contains(id)),
            "{ids:?} {finished:?}"
        );
    }
}

#[test]
fn a_client_that_goes_frees_its_work() {
    let (_store, coordinator, workers) = cluster(1);
    let mut client = ask(&coordinator);
    let started = workers[0].await_log("match started", 1);
    client.kill().unwrap();
    client.wait().unwrap();
    assert_eq!(
        coordinator.await_log("query abandoned", 1)["query"],
        started["query"]
    );
    assert_eq!(
        workers[0].await_log("task cancelled", 1)["query"],
        started["query"]
    );
    expect_answer(ask(&coordinator));
}

#[test]
fn sigterm_lets_a_running_query_finish() {
    let (_store, mut coordinator, mut workers) = cluster(1);
    let client = ask(&coordinator);
    workers[0].await_log("match started", 1);
    workers[0].signal("TERM");
    coordinator.signal("TERM");
    expect_answer(client);
    assert_eq!(
        [coordinator.exit_code(), workers[0].exit_code()],
        [Some(0); 2]
    );
}

#[test]
fn a_damaged_shard_fails_the_query() {
    let (store, coordinator, _workers) = cluster(2);
    let mut shards = fs::read_dir(store.path().join("tables/t/shards")).unwrap();
    let shard = shards.next().unwrap().unwrap().path();
    let whole = fs::read(&shard).unwrap();
    let mut damaged = whole.clone();
    damaged[whole.len() / 2] ^= 1;
    fs::write(&shard, damaged).unwrap();
    expect_failure(ask(&coordinator), "checksum");

    fs::write(&shard, whole).unwrap();
    expect_answer(ask(&coordinator));
}

#[test]
fn a_query_keeps_the_version_whose_schema_it_read() {
    let (store, coordinator, _workers) = cluster(1);
    let client = Client::new(connect(&coordinator));
    let before = client.prepare(SQL, &options()).unwrap();
    store.load("name,more,k\na longer name,x,1\nfay,y,2\n", &["--replace"]);
    let after = client.prepare(SQL, &options()).unwrap();
    assert_eq!(after.run(&KEYS).unwrap().rows, [["a longer name"]]);
    assert_eq!(before.run(&KEYS).unwrap().rows, [["ada"], ["dee"]]);
}

#[test]
fn a_ciphertext_of_the_wrong_level_or_size_reaches_no_worker() {
    let (_store, coordinator, workers) = cluster(1);
    let damages: [fn(&mut ScanPlan, &mut Vec<Bytes>); 5] = [
        |_, ciphertexts| ciphertexts[0].truncate(1000),
        |_, ciphertexts| ciphertexts[0] = [&ciphertexts[0][..], &[0]].concat().into(),
        |_, ciphertexts| ciphertexts.push(ciphertexts[0].clone()),
        |plan, _| plan.primes += 1,
        // Well formed at the level below. The header's third byte is the number of primes.
        |plan, ciphertexts| {
            let primes = plan.primes - 1;
            let mut lower = ciphertexts[0][..Kind::Query(primes).bytes()].to_vec();
            lower[2] = primes as u8;
            ciphertexts[0] = lower.into();
        },
    ];
    for damage in damages {
        let inner = connect(&coordinator);
        let query = Client::new(on_requests(inner, move |request| {
            if let Request::Query(Query { step, .. }) = request
                && let Ok(Ask::Query { mut plan, probe }) = step.head()
            {
                damage(&mut plan, &mut step.ciphertexts);
                *step = Step::new(&Ask::Query { plan, probe }, step.ciphertexts.clone()).unwrap();
            }
        }))
        .prepare(SQL, &options());
        let error = query.unwrap().run(&KEYS).unwrap_err().to_string();
        assert!(error.contains("ciphertext"), "{error}");
    }
    expect_answer(ask(&coordinator));
    workers[0].await_log("task finished", 1);
    assert_eq!(workers[0].logged("match started").len(), 1);
}

/// Signals one of two workers when it logs `moment`.
fn lose_a_worker(moment: &str, signal: &str) {
    // On a busy machine, the signal may come only after the worker has sent its share.
    for _ in 0..10 {
        let (_store, coordinator, workers) = cluster(2);
        let client = ask(&coordinator);
        workers[0].await_log(moment, 1);
        workers[0].signal(signal);
        expect_answer(client);
        coordinator.await_log("query answered", 1);
        if let [redone] = &coordinator.logged("task redone")[..] {
            assert_eq!(redone["lost"], workers[0].address);
            assert_eq!(redone["successor"], workers[1].address);
            return;
        }
    }
    panic!("no task was redone");
}

fn cluster(workers: usize) -> (Store, Service, Vec<Service>) {
    let store = Store::with_table(TABLE, 2);
    let workers: Vec<_> = (0..workers).map(|_| store.worker()).collect();
    let coordinator = store.coordinator(&workers);
    (store, coordinator, workers)
}

pub fn connect(coordinator: &Service) -> Server {
    remote::connect(&coordinator.url(), &remote::Options::default()).unwrap()
}

fn options() -> Options {
    Options::default().max_rows(2)
}

fn ask(coordinator: &Service) -> Child {
    spawn(hushql().args([
        "query",
        "--server",
        &coordinator.url(),
        "--max-rows",
        "2",
        SQL,
    ]))
}

#[track_caller]
fn expect_answer(client: Child) {
    let (code, out, err) = outcome(client);
    assert_eq!((code, &*out), (Some(0), ANSWER), "{err}");
}

#[track_caller]
fn expect_failure(client: Child, cause: &str) {
    let (code, out, err) = outcome(client);
    assert_eq!((code, &*out), (Some(1), ""), "{err}");
    assert!(err.contains(cause), "{err}");
}

fn outcome(client: Child) -> (Option<i32>, String, String) {
    let output = client.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code(), out, err)
}
