//! Batches on ciphertexts: what they show the server, and how they meet appends, damage and lost workers.

use std::sync::{Arc, Mutex};
use std::thread;

use hushql::local::{self, Table};
use hushql::{Answer, Client, Error, Options, Plan};
use hushql_circuit::batch::Part;
use hushql_common::wire::Response;

use crate::faults::connect;
use crate::processes::Store;
use crate::support::{KEYS, finish, hushql};
use crate::tap::{self, Watched, on_responses};

pub const JOIN: &str = "SELECT wanted, v FROM mine JOIN t ON wanted = k";

pub fn own(keys: impl IntoIterator<Item = usize>) -> Options {
    Options::default()
        .with_rows(
            "mine",
            &["wanted"],
            keys.into_iter().map(|n| vec![format!("k{n}")]),
        )
        .unwrap()
}

pub fn lines(keys: std::ops::Range<usize>) -> String {
    keys.fold("k,v\n".into(), |text, n| text + &format!("k{n},{n}\n"))
}

pub fn found(keys: impl IntoIterator<Item = usize>) -> Vec<Vec<String>> {
    keys.into_iter()
        .map(|n| vec![format!("k{n}"), n.to_string()])
        .collect()
}

fn join(client: &Client, options: &Options) -> Result<Answer, Error> {
    client.prepare(JOIN, options)?.run(&KEYS)
}

fn serve(rows: Vec<Vec<String>>) -> local::Server {
    local::start_with_indexes(
        Table::from_rows("t", &["k", "v"], rows, 4096).unwrap(),
        &["k"],
        2,
    )
    .unwrap()
}

#[test]
fn the_traffic_shows_only_the_power_of_two_and_many_keys_go_in_rounds() {
    let sizes = Arc::new(Mutex::new(Vec::new()));
    let noted = sizes.clone();
    let client = Client::new(Watched::new(serve(found(0..30_000)), move |frame, sent| {
        assert!(!sent || memchr::memmem::find(frame, b"k1234567").is_none());
        if sent || !matches!(tap::read(frame), Response::Progress(_)) {
            noted.lock().unwrap().push((sent, frame.len()));
        }
    }));
    let [_, all, none] = [0..5000, 0..30_000, 1_234_000..1_251_000].map(|keys| {
        let answer = join(&client, &own(keys.clone())).unwrap();
        assert!(
            answer.stats.plan == Plan::Batch && answer.rows == found(keys.filter(|&n| n < 30_000))
        );
        std::mem::take(&mut *sizes.lock().unwrap())
    });
    assert_eq!(all, none);
    assert_eq!(
        all.iter()
            .filter(|&&(sent, bytes)| sent && bytes > 1 << 20)
            .count(),
        2
    );
}

#[test]
fn the_planner_goes_from_look_ups_to_a_batch_and_names_a_missing_index() {
    let client = Client::new(serve(found(0..30_000)));
    let list = |count: usize| {
        (0..count)
            .map(|n| format!("'k{n}'"))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let plan = |sql: &str, options: &Options| {
        client
            .prepare(sql, options)
            .map(|query| query.explain().plan)
            .map_err(|error| error.to_string())
    };
    assert_eq!(
        [0, 3, 5000].map(|keys| plan(JOIN, &own(0..keys)).unwrap()),
        [Plan::Index, Plan::Index, Plan::Batch]
    );
    assert_eq!(
        plan(
            &format!("SELECT * FROM t WHERE k IN ({})", list(5000)),
            &own([])
        ),
        Ok(Plan::Batch)
    );
    for sql in [
        JOIN.replace("= k", "= lower(k)"),
        format!("SELECT * FROM t WHERE lower(k) IN ({})", list(65)),
    ] {
        assert!(
            plan(&sql, &own(0..3))
                .unwrap_err()
                .contains("hushql index t 'lower(k)'")
        );
    }
    assert_eq!(
        join(&client, &own([7, 1 << 20]).plan(Plan::Scan))
            .unwrap()
            .rows,
        found([7])
    );
}

#[test]
fn a_table_with_too_many_keys_for_one_part_loses_none() {
    const ROWS: usize = 1_170_000;
    let client = Client::new(serve(found(0..ROWS)));
    let answer = join(&client, &own((0..2 * ROWS).step_by(200))).unwrap();
    assert!(answer.rows == found((0..ROWS).step_by(200)));
    assert!(answer.stats.bytes_up > 2 * Part::bytes_up());
}

#[test]
fn a_crowded_key_overflows_or_comes_whole() {
    let crowd = (0..700).map(|n| vec!["k0".into(), n.to_string()]);
    let client = Client::new(serve(crowd.chain(found(1..1000)).collect()));
    let options = own(0..2).plan(Plan::Batch);
    assert!(matches!(
        join(&client, &options.clone().max_rows(2)),
        Err(Error::Overflow { matches: 700, .. })
    ));
    assert_eq!(
        join(&client, &options.clone().max_rows(700))
            .unwrap()
            .rows
            .len(),
        701
    );
    let count = client
        .prepare(
            "SELECT COUNT(*) FROM t WHERE k IN (SELECT wanted FROM mine)",
            &options,
        )
        .unwrap();
    assert_eq!(count.run(&KEYS).unwrap().rows, [["701"]]);
}

#[test]
fn damaged_salts_or_words_are_never_a_list_of_misses() {
    let server = serve(found(0..100));
    for case in 0..5 {
        let client = Client::new(on_responses(server.clone(), move |response| {
            match (case, response) {
                (0, Response::Step(step)) => step.ciphertexts[0] = step.ciphertexts[0].slice(1..),
                (1, Response::Reply { step, .. }) => step.ciphertexts.swap(0, 1),
                (2, Response::Reply { step, .. }) => drop(step.ciphertexts.pop()),
                (3, Response::Reply { step, .. }) => {
                    step.ciphertexts[2] = [
                        &step.ciphertexts[2][..7],
                        &vec![0; step.ciphertexts[2].len() - 7],
                    ]
                    .concat()
                    .into()
                }
                (4, Response::Step(step)) => {
                    step.ciphertexts[0] = step.ciphertexts[0].iter().map(|salt| salt ^ 1).collect()
                }
                _ => {}
            }
        }));
        let outcome = join(&client, &own(0..50).plan(Plan::Batch));
        assert!(
            matches!(outcome, Err(Error::Damaged(_))),
            "{case}: {outcome:?}"
        );
    }
}

#[test]
fn a_batch_follows_appends_survives_a_worker_and_keeps_to_its_memory() {
    let store = Store::with_table(&lines(0..20_000), 4096);
    store.load(&lines(20_000..20_010), &["--append", "--index", "k"]);
    store.load(&lines(20_010..20_020), &["--append"]);
    let keys = own(18_000..22_000);
    let small = [store.worker_with_memory(256)];
    let refusal = join(&Client::new(connect(&store.coordinator(&small))), &keys);
    let forecast_mib = match refusal {
        Err(Error::Refused(why)) if why.contains("memory") => needed_mib(&why),
        other => panic!("{other:?}"),
    };
    // A worker keeps 64 MiB for the program, and an eighth or 64 MiB for messages as they arrive.
    let program_mib = 64;
    let least_mib = forecast_mib + program_mib + (forecast_mib + program_mib).div_ceil(7).max(64);
    let mut workers = [store.worker(), store.worker_with_memory(least_mib)];
    let coordinator = store.coordinator(&workers);
    let client = Client::new(connect(&coordinator));
    // Stopped, it takes its task and never answers.
    workers[0].signal("STOP");
    let answer = thread::scope(|scope| {
        let asking = scope.spawn(|| join(&client, &keys));
        workers[1].await_log("batch started", 1);
        workers[0].kill();
        asking.join().unwrap().unwrap()
    });
    assert!(answer.stats.plan == Plan::Batch && answer.rows == found(18_000..20_020));
    coordinator.await_log("task redone", 1);
    #[cfg(target_os = "linux")]
    {
        let peak = workers[1].peak_resident_mib();
        assert!(
            peak <= forecast_mib + program_mib,
            "{peak} MiB, for a forecast of {forecast_mib}"
        );
    }
}

/// The memory that a refusal says a query needs.
fn needed_mib(refusal: &str) -> u64 {
    let (_, rest) = refusal.split_once("the query needs ").unwrap();
    rest.split_once(" MiB").unwrap().0.parse().unwrap()
}

#[test]
fn with_a_server_the_reading_flags_are_for_the_own_file() {
    let store = Store::with_table(&lines(0..9), 4096);
    finish(store.command("index").args(["t", "k"]), 0);
    let file = store.path().with_file_name("mine.txt");
    std::fs::write(&file, "k3\nk33\n").unwrap();
    let workers = [store.worker()];
    let coordinator = store.coordinator(&workers);
    let ask = |more: &[&str], code| {
        finish(
            hushql()
                .args([
                    "query",
                    "--server",
                    &coordinator.url(),
                    "--columns",
                    "wanted",
                    JOIN,
                ])
                .args(more),
            code,
        )
    };
    assert_eq!(
        ask(&["--with", file.to_str().unwrap()], 0).0,
        "wanted,v\nk3,3\n"
    );
    assert!(ask(&[], 2).1.contains("--with"));
}
