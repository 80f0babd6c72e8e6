//! Scans and look-ups go on through appends, vacuums, kills and rolling restarts of both roles.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};
use std::{env, slice, thread};

use hushql::{Client, Options, Plan, remote};
use hushql_common::wire::Request;

use crate::faults::connect;
use crate::processes::{Service, Store, balancer};
use crate::support::{KEYS, finish};
use crate::tap::{self, Watched};

const ROWS: usize = 100_000;
/// However slow the machine, there are enough restarts and queries for a leak to add up.
const LEAST_TURNS: usize = 9;
/// The scans that warm a process up. They are twice as many as the run ever has at once.
const SCANS_AT_ONCE: usize = 4;
/// What a spared process may gain between the end of its warm-up and the end of the run.
/// A worker's pools of spare buffers differ by about half of this, with how its scans interleave.
const MOST_GROWTH_MIB: u64 = 64;

fn rows(ids: std::ops::Range<usize>) -> String {
    ids.fold("id,k\n".into(), |text, id| {
        text + &format!("{id},{}\n", id % 1000)
    })
}

#[test]
fn every_answer_is_right_and_memory_stays_flat() {
    // Not a `HUSHQL_` variable, which the services would take for a misspelt setting.
    let seconds = env::var("SOAK_SECONDS").map_or(20, |text| text.parse().unwrap());
    let store = Store::with_table(&rows(0..ROWS), 32_768);
    finish(store.command("index").args(["t", "id"]), 0);
    // The first of each role is spared, so that a leak in it adds up.
    let mut workers = [
        start_spared(&store, "worker", &[]),
        store.worker(),
        store.worker(),
    ];
    let addresses: Vec<_> = workers.iter().map(|worker| &*worker.address).collect();
    let spared = start_spared(
        &store,
        "coordinator",
        &["--workers-at", &addresses.join(",")],
    );
    spared.await_log("worker up", workers.len());
    let mut coordinators = [spared, store.coordinator(&workers)];
    // Alone, the spared worker has every shard and all of the index, which the run cannot exceed.
    warm_up(&store.coordinator(slice::from_ref(&workers[0])));
    warm_up(&coordinators[0]);
    let warm_mib = [&coordinators[0], &workers[0]].map(Service::resident_mib);
    let url = format!(
        "http://{}",
        balancer(
            coordinators
                .iter()
                .map(|service| service.address.clone())
                .collect()
        )
    );

    let started = Instant::now();
    let mut turns = 0;
    let (acknowledged, is_over, answers) = (
        AtomicUsize::new(ROWS),
        AtomicBool::new(false),
        [0, 0].map(AtomicUsize::new),
    );
    thread::scope(|scope| {
        let ask = |scans: bool| {
            while !is_over.load(SeqCst) {
                // A new connection every few queries, so that both coordinators have their share.
                let client = Client::new(remote::connect(&url, &Default::default()).unwrap());
                for _ in 0..if scans { 1 } else { 3 } {
                    check_answer(&client, acknowledged.load(SeqCst) - 1, scans);
                    answers[usize::from(scans)].fetch_add(1, SeqCst);
                    thread::sleep(Duration::from_millis(50));
                }
            }
        };
        let clients = [true, true, false, false].map(|scans| scope.spawn(move || ask(scans)));
        let _over = Ending(&is_over);
        while started.elapsed() < Duration::from_secs(seconds) || turns < LEAST_TURNS {
            let next = acknowledged.load(SeqCst);
            let scans = answers[1].load(SeqCst);
            store.load(&rows(next..next + 7), &["--append"]);
            acknowledged.store(next + 7, SeqCst);
            finish(store.command("vacuum").args(["--grace-seconds", "120"]), 0);
            let worker = &mut workers[1 + turns % 2];
            worker.signal(if turns % 4 == 3 { "KILL" } else { "TERM" });
            coordinators[1].signal("TERM");
            assert_eq!(
                (worker.exit_code().unwrap_or(0), coordinators[1].exit_code()),
                (0, Some(0))
            );
            *worker = store.worker_at(&worker.address);
            coordinators[1] = store.coordinator_at(&coordinators[1].address, &workers);
            while answers[1].load(SeqCst) == scans
                && !clients.iter().any(|client| client.is_finished())
            {
                thread::sleep(Duration::from_millis(20));
            }
            turns += 1;
        }
    });

    let elapsed = started.elapsed();
    println!(
        "{answers:?} look-ups and scans, {turns} appends, vacuums and restarts, in {elapsed:.0?}"
    );
    check_growth("coordinator", &coordinators[0], warm_mib[0]);
    check_growth("worker", &workers[0], warm_mib[1]);
}

/// Starts a service whose resident memory, at rest, is what it still uses.
///
/// By default glibc keeps freed memory, in amounts that depend on how threads happened to
/// interleave, and a leak would first fill that unseen. These thresholds have it give that back.
fn start_spared(store: &Store, role: &str, flags: &[&str]) -> Service {
    let mut command = store.command(role);
    command.args(["--listen", "127.0.0.1:0"]).args(flags);
    command.env("MALLOC_MMAP_THRESHOLD_", "65536");
    command.env("MALLOC_TRIM_THRESHOLD_", "65536");
    Service::start(&mut command)
}

/// Fills the caches and the pools of spare buffers, which grow with the work that runs at once.
fn warm_up(coordinator: &Service) {
    let client = Client::new(connect(coordinator));
    check_answer(&client, 0, false);
    // This one brings the keys, so that no scan below is held up by an upload.
    check_answer(&client, 0, true);
    let barrier = Arc::new(Barrier::new(SCANS_AT_ONCE));
    let together = Client::new(Watched::new(connect(coordinator), move |frame, is_sent| {
        if is_sent && matches!(tap::read(frame), Request::Query(_)) {
            barrier.wait();
        }
    }));
    thread::scope(|scope| {
        for _ in 0..SCANS_AT_ONCE {
            scope.spawn(|| check_answer(&together, 0, true));
        }
    });
}

/// The service is at rest, as it was when it had `warm_mib`.
fn check_growth(role: &str, service: &Service, warm_mib: u64) {
    // The last query's memory is freed just after its answer, and a leak's never is.
    let deadline = Instant::now() + Duration::from_secs(10);
    let mut resident_mib = service.resident_mib();
    while resident_mib > warm_mib + MOST_GROWTH_MIB && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(100));
        resident_mib = service.resident_mib();
    }
    let figures = format!("{role}: {warm_mib} MiB when warm, and {resident_mib} at the end");
    println!("{figures}");
    assert!(resident_mib <= warm_mib + MOST_GROWTH_MIB, "{figures}");
}

/// Stops the clients, also if the test fails.
struct Ending<'a>(&'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

/// The row was acknowledged, so it is there exactly once.
fn check_answer(client: &Client, id: usize, scans: bool) {
    let options = Options::default()
        .max_rows(1)
        .plan(if scans { Plan::Scan } else { Plan::Index });
    let answer = client
        .prepare(&format!("SELECT k FROM t WHERE id = {id}"), &options)
        .unwrap()
        .run(&KEYS)
        .unwrap();
    assert_eq!(answer.rows, [[(id % 1000).to_string()]], "{id}");
}
