//! Look-ups on workers that have less memory than their part of the index needs.

use std::process::Command;

use hushql::Client;

use crate::faults::connect;
use crate::guards::site::{eventually, fails, succeeds};
use crate::index::look_up;
use crate::processes::{Service, Store};
use crate::support::{finish, hushql};

/// The index has pages of 4 KiB: four runs that take 27 MiB together, and a packing of 32 MiB.
const ROWS: usize = 26_000;
/// It leaves a task 72 MiB beside its scratch space: enough for half of the index with a second
/// segment, but not for all of it.
const HALF_THE_INDEX_MIB: u64 = 296;
/// It leaves a task 32 MiB beside its scratch space: too little for the packing and its sums.
const TOO_LITTLE_MIB: u64 = 256;

fn rows(ids: std::ops::Range<usize>) -> String {
    let lines: String = ids.map(|id| format!("k{id},{id},{id:x>1000}\n")).collect();
    format!("k,v,filler\n{lines}")
}

fn indexed() -> Store {
    let store = Store::with_table(&rows(0..ROWS), 4096);
    finish(store.command("index").args(["t", "k"]), 0);
    store
}

fn ask(service: &Service, arguments: &[&str]) -> Command {
    let mut command = hushql();
    command.args(arguments).args(["--server", &service.url()]);
    command
}

#[test]
fn the_survivor_of_two_workers_serves_an_index_that_it_cannot_hold() {
    let store = indexed();
    // These rows form a second segment, with another packing of 32 MiB.
    store.load(&rows(ROWS..ROWS + 3), &["--append"]);
    let mut workers = [(); 2].map(|()| store.worker_with_memory(HALF_THE_INDEX_MIB));
    let coordinator = store.coordinator(&workers);
    let client = Client::new(connect(&coordinator));
    let check = |ids: &[usize]| {
        let keys: Vec<_> = ids.iter().map(|id| format!("'k{id}'")).collect();
        let sql = format!(
            "SELECT v FROM t WHERE k IN ({}) ORDER BY v",
            keys.join(", ")
        );
        let present = ids.iter().filter(|&&id| id < ROWS + 3);
        let expected: Vec<_> = present.map(|id| [id.to_string()]).collect();
        assert_eq!(look_up(&client, &sql, 64).unwrap().rows, expected);
    };
    check(&[77]);

    workers[0].kill();
    coordinator.await_log("worker down", 1);
    let survivor = &workers[1];
    check(&[77]);
    // So many keys lie in every run, and are too much work for a brief look-up.
    let spread: Vec<_> = (0..ROWS).step_by(500).chain([ROWS + 1, ROWS + 9]).collect();
    check(&spread);
    survivor.await_log(
        "an index does not fit in memory, so look-ups are slow: raise memory_mib, or add workers",
        1,
    );
    for service in [survivor, &coordinator] {
        finish(&mut ask(service, &["health", "--ready"]), 0);
    }
    #[cfg(target_os = "linux")]
    assert!(survivor.peak_resident_mib() <= HALF_THE_INDEX_MIB);
}

#[test]
fn a_worker_that_cannot_serve_an_index_is_not_ready_and_says_what_it_needs() {
    const ADVICE: &str = "raise the worker's --memory-mib by at least 1";
    let query = ["query", "--plan", "index", "SELECT v FROM t WHERE k = 'k7'"];
    let store = indexed();
    store.load(&rows(0..9), &["--table", "small", "--index", "k"]);
    let mut workers = [TOO_LITTLE_MIB, TOO_LITTLE_MIB + 1].map(|mib| store.worker_with_memory(mib));
    let coordinator = store.coordinator(&workers);
    let is_ready = |service: &Service| succeeds(&mut ask(service, &["health", "--ready"]));

    // The second worker has followed the advice, and does the work of both.
    eventually(|| is_ready(&coordinator) && is_ready(&workers[1]));
    assert!(!is_ready(&workers[0]));
    assert_eq!(finish(&mut ask(&coordinator, &query), 0).0, "v\n7\n");

    workers[1].kill();
    eventually(|| !is_ready(&coordinator));
    fails(&mut ask(&coordinator, &["status"]), 1, ADVICE);
    fails(&mut ask(&coordinator, &query), 1, ADVICE);
    let small = ["query", "SELECT v FROM small WHERE k = 'k7'"];
    assert_eq!(finish(&mut ask(&coordinator, &small), 0).0, "v\n7\n");

    finish(store.command("index").args(["t", "k", "--drop"]), 0);
    eventually(|| is_ready(&coordinator) && is_ready(&workers[0]));
}
