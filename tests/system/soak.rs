//! Scans and look-ups go on through appends, vacuums, kills and rolling restarts of both roles.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};
use std::{env, thread};

use hushql::{Client, Options, Plan, remote};

use crate::processes::{Store, balancer};
use crate::support::{KEYS, finish};

const ROWS: usize = 100_000;
/// However slow the machine, there are enough restarts and samples of memory.
const LEAST_TURNS: usize = 9;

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
    let mut workers: Vec<_> = (0..3).map(|_| store.worker()).collect();
    let mut coordinators = [store.coordinator(&workers), store.coordinator(&workers)];
    let url = format!(
        "http://{}",
        balancer(
            coordinators
                .iter()
                .map(|service| service.address.clone())
                .collect()
        )
    );

    let (started, mut memory) = (Instant::now(), Vec::new());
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
        while started.elapsed() < Duration::from_secs(seconds) || memory.len() < LEAST_TURNS {
            let (turn, next, scans) = (
                memory.len(),
                acknowledged.load(SeqCst),
                answers[1].load(SeqCst),
            );
            store.load(&rows(next..next + 7), &["--append"]);
            acknowledged.store(next + 7, SeqCst);
            finish(store.command("vacuum").args(["--grace-seconds", "120"]), 0);
            // The first of each role is spared, so that a leak in it would add up.
            let worker = &mut workers[1 + turn % 2];
            worker.signal(if turn % 4 == 3 { "KILL" } else { "TERM" });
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
            memory.push([&coordinators[0], &workers[0]].map(|service| service.resident_mib()));
        }
    });

    let (turns, elapsed) = (memory.len(), started.elapsed());
    println!(
        "{answers:?} look-ups and scans, {turns} appends, vacuums and restarts, in {elapsed:.0?}"
    );
    for (index, name) in ["coordinator", "worker"].into_iter().enumerate() {
        let peak = |third: usize| {
            memory[third * turns / 3..(third + 1) * turns / 3]
                .iter()
                .map(|sample| sample[index])
                .max()
                .unwrap()
        };
        let peaks = [0, 1, 2].map(peak);
        println!("{name}: peak resident MiB in each third of the run: {peaks:?}");
        // A leak adds to every third. One step up is no leak: it comes whenever two scans first overlap.
        let is_rising = peaks.windows(2).all(|pair| pair[1] > pair[0] + 160);
        assert!(!is_rising, "{name}: {peaks:?}");
    }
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
