//! Look-ups on real processes: lost workers, damaged files, killed builds and bursts.

use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::{fs, thread};

use hushql::{Client, Options, Plan};

use crate::faults::connect;
use crate::index::look_up;
use crate::processes::{Service, Store};
use crate::support::{KEYS, finish};

const SQL: &str = "SELECT v FROM t WHERE k = 'k77'";

fn indexed(rows: usize) -> Store {
    let lines: String = (0..rows).map(|n| format!("k{n},{n}\n")).collect();
    let store = Store::with_table(&format!("k,v\n{lines}"), 65_536);
    finish(store.command("index").args(["t", "k"]), 0);
    store
}

fn index_files(store: &Store) -> Vec<PathBuf> {
    let files = fs::read_dir(store.path().join("tables/t/shards")).unwrap();
    let paths = files.map(|file| file.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|end| end == "index"))
        .collect()
}

#[test]
fn a_worker_is_killed_in_mid_look_up() {
    let store = indexed(1000);
    let mut workers = [store.worker(), store.worker()];
    let coordinator = store.coordinator(&workers);
    workers
        .iter()
        .for_each(|worker| drop(worker.await_log("index warmed", 1)));
    let client = Client::new(connect(&coordinator));
    // Stopped, it takes its task and never answers.
    workers[0].signal("STOP");
    let answer = thread::scope(|scope| {
        let asking = scope.spawn(|| look_up(&client, SQL, 1));
        workers[1].await_log("look-up started", 1);
        workers[0].kill();
        asking.join().unwrap().unwrap()
    });
    assert_eq!(
        (answer.rows, answer.stats.workers_used),
        (vec![vec!["77".into()]], 1)
    );
    assert_eq!(
        coordinator.await_log("task redone", 1)["lost"],
        workers[0].address
    );
}

#[test]
fn a_damaged_or_missing_index_file_fails_the_look_up_until_it_is_built_again() {
    let store = indexed(1000);
    let ask = || {
        let workers = [store.worker()];
        look_up(&Client::new(connect(&store.coordinator(&workers))), SQL, 1)
    };
    for file in index_files(&store) {
        let (name, whole) = (
            file.file_name().unwrap().to_str().unwrap(),
            fs::read(&file).unwrap(),
        );
        let mut damaged = whole.clone();
        damaged[whole.len() - 5] ^= 1;
        fs::write(&file, damaged).unwrap();
        assert!(ask().unwrap_err().to_string().contains(name));
        fs::remove_file(&file).unwrap();
        assert!(ask().unwrap_err().to_string().contains(name));
        fs::write(&file, whole).unwrap();
    }
    index_files(&store)
        .iter()
        .for_each(|file| fs::write(file, "").unwrap());
    finish(store.command("index").args(["t", "k"]), 0);
    assert_eq!(ask().unwrap().rows, [["77"]]);
}

/// Builds the index in a process that the kernel kills, with SIGXFSZ, in the middle of writing its
/// first file of more than this many blocks. Unlike a signal from outside, that never comes late.
fn build_with_file_limit(store: &Store, blocks: u32) -> ExitStatus {
    let script = format!("ulimit -c 0 && ulimit -f {blocks} && exec \"$@\"");
    let build = store.command("index");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, "sh"]).arg(build.get_program());
    shell.args(build.get_args()).args(["t", "k"]);
    shell.output().unwrap().status
}

#[test]
fn a_killed_build_leaves_the_table_as_it_was() {
    // The long names make the manifest larger than any file of the index.
    let names: String = (0..20).map(|n| format!(",c{n:_>200}")).collect();
    let store = Store::with_table(&format!("k,v{names}\nk77,77{}\n", ",1".repeat(20)), 16);
    let state = || {
        finish(&mut store.command("verify"), 0);
        let tables = finish(&mut store.command("tables"), 0).0;
        let history = finish(store.command("history").arg("t"), 0).0;
        tables + &history
    };
    // The first build adds the index, and the second replaces it.
    for _ in 0..2 {
        let before = state();
        // It dies in its first file, and then in its manifest, with its tile and directory written.
        let mut written = Vec::new();
        for blocks in [0, 4] {
            let files = index_files(&store).len();
            let status = build_with_file_limit(&store, blocks);
            assert_eq!(status.code(), None, "it was not killed at {blocks} blocks");
            assert_eq!(state(), before);
            written.push(index_files(&store).len() - files);
        }
        assert_eq!(written, [0, 2]);
        finish(store.command("index").args(["t", "k"]), 0);
        assert_ne!(state(), before);
    }
    let workers = [store.worker()];
    let coordinator = store.coordinator(&workers);
    let client = Client::new(connect(&coordinator));
    assert_eq!(look_up(&client, SQL, 1).unwrap().rows, [["77"]]);
}

#[test]
fn a_burst_of_look_ups_passes_a_scan_that_holds_the_only_seat() {
    let store = indexed(1000);
    let worker = store.worker();
    let flags = [
        "--listen",
        "127.0.0.1:0",
        "--queries-at-once",
        "1",
        "--workers-at",
    ];
    let coordinator = Service::start(
        store
            .command("coordinator")
            .args(flags)
            .arg(&worker.address),
    );
    worker.await_log("index warmed", 1);
    let client = Client::new(connect(&coordinator));
    let scan = client.prepare(
        "SELECT COUNT(*) FROM t WHERE v = 1",
        &Options::default().plan(Plan::Scan),
    );
    // A scan has its seat when it is asked for its keys, and keeps it while the client is busy here.
    let mut answers = Vec::new();
    let scanned = scan.unwrap().run_with_progress(&KEYS, |progress| {
        if progress == hushql::Progress::SendingKeys {
            answers = thread::scope(|scope| {
                let burst: Vec<_> = (0..24)
                    .map(|_| scope.spawn(|| look_up(&client, SQL, 1)))
                    .collect();
                burst
                    .into_iter()
                    .map(|asking| asking.join().unwrap().unwrap().rows)
                    .collect()
            });
        }
    });
    assert_eq!(answers, vec![[["77"]]; 24]);
    assert_eq!(scanned.unwrap().rows, [["1"]]);
}
