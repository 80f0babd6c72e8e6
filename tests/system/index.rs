//! Look-ups give what a plain filter gives, and show the server nothing of the key.

use std::sync::{Arc, Mutex};

use hushql::local::{self, Table};
use hushql::{Answer, Client, Error, Options, Plan};
use hushql_common::wire::Response;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::faults::connect;
use crate::processes::Store;
use crate::tap::{Watched, on_responses};

type Rows = Vec<Vec<String>>;

pub fn look_up(client: &Client, sql: &str, max_rows: u64) -> Result<Answer, Error> {
    let options = Options::default().plan(Plan::Index).max_rows(max_rows);
    client.prepare(sql, &options)?.run_with_fresh_keys(|_| {})
}

fn serve(rows: &Rows, keys: &[&str], shard_rows: usize, workers: usize) -> local::Server {
    let table = Table::from_rows("t", &["k", "n", "text"], rows.clone(), shard_rows).unwrap();
    local::start_with_indexes(table, keys, workers).unwrap()
}

/// A larger skew crowds more of the rows onto the first keys. One key in 50 is NULL.
fn rows(rng: &mut ChaCha8Rng, count: usize, skew: i32, width: usize) -> Rows {
    let row = |_| {
        let key = (rng.random::<f64>().powi(skew) * count as f64) as usize;
        vec![
            if rng.random_ratio(1, 50) {
                String::new()
            } else {
                format!("k{key}")
            },
            rng.random_range(-5..5).to_string(),
            "é".repeat(rng.random_range(0..=width)),
        ]
    };
    (0..count).map(row).collect()
}

fn agrees(rng: &mut ChaCha8Rng, client: &Client, rows: &Rows, case: &str) {
    let some = |rng: &mut ChaCha8Rng| rows.choose(rng).map_or("k0", |row| &row[0]).to_owned();
    let lists = [
        vec!["k0".into()],
        vec!["absent".into()],
        vec![some(rng), "absent".into(), some(rng)],
    ];
    for keys in lists {
        let is_listed = |row: &&Vec<String>| !row[0].is_empty() && keys.contains(&row[0]);
        let matches: Rows = rows.iter().filter(is_listed).cloned().collect();
        let filter = format!("FROM t WHERE k IN ('{}')", keys.join("', '"));
        let ask = |sql: String| look_up(client, &sql, matches.len() as u64).unwrap().rows;
        assert_eq!(
            ask(format!("SELECT * {filter}")),
            matches,
            "{case} {filter}"
        );
        assert_eq!(
            ask(format!("SELECT COUNT(*) {filter}")),
            [[matches.len().to_string()]]
        );
        let negative = matches.iter().filter(|row| row[1].starts_with('-'));
        let negative: Rows = negative.map(|row| row[1..2].into()).collect();
        assert_eq!(
            ask(format!("SELECT n {filter} AND n < 0")),
            negative,
            "{case} {filter}"
        );
    }
}

#[test]
fn look_ups_agree_with_a_plain_filter() {
    let shapes = [
        (1, 1, 0),
        (2, 9, 4),
        (300, 1, 10),
        (900, 6, 30),
        (40, 2, 9000),
        (70_000, 1, 120),
    ];
    for (seed, (count, skew, width)) in (0..).zip(shapes) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let rows = rows(rng, count, skew, width);
        let server = serve(
            &rows,
            &["k"],
            rng.random_range(1..=count),
            rng.random_range(1..=3),
        );
        agrees(rng, &Client::new(server), &rows, &format!("seed {seed}"));
    }
}

#[test]
fn an_index_follows_appends_of_any_size() {
    let rng = &mut ChaCha8Rng::seed_from_u64(7);
    let csv = |rows: &Rows| {
        let lines: Vec<_> = rows.iter().map(|row| row.join(",")).collect();
        format!("k,n,text\n{}\n", lines.join("\n"))
    };
    let mut all = rows(rng, 6000, 2, 8);
    let store = Store::with_table(&csv(&all), 1000);
    store.load("k,n,text\n", &["--append", "--index", "k"]);
    let workers = [store.worker(), store.worker()];
    let coordinator = store.coordinator(&workers);
    let client = Client::new(connect(&coordinator));
    for (count, width) in [(300, 8), (1, 3000), (2000, 1)] {
        let more = rows(rng, count, 3, width);
        store.load(&csv(&more), &["--append"]);
        all.extend(more);
        agrees(rng, &client, &all, &format!("after {count} more"));
    }
}

/// An index keeps its older segments while appends change the column's range, scale and kind.
#[test]
fn typed_keys_are_found_by_value_after_the_type_widens() {
    let filler: String = (1..5000).map(|n| format!("{n},2001-01-01\n")).collect();
    let store = Store::with_table(&format!("n,day\n0,2024-02-29\n-70,\n{filler}"), 4096);
    store.load("n,day\n", &["--append", "--index", "n", "--index", "day"]);
    let workers = [store.worker()];
    let coordinator = store.coordinator(&workers);
    let client = Client::new(connect(&coordinator));
    let count = |filter: &str| {
        let answer = look_up(
            &client,
            &format!("SELECT COUNT(*) FROM t WHERE {filter}"),
            1,
        );
        answer.unwrap().rows[0][0].parse::<u32>().unwrap()
    };
    let wide = format!("{},\n", "9".repeat(50));
    for more in ["-0.05,2024-02-29 10:00:00.5\n-0.0,\n", &wide] {
        store.load(&format!("n,day\n{more}"), &["--append"]);
        let filters = [
            "n = 0",
            "n = -70.0",
            "n = -.050",
            "n = 100",
            "n = 0.05",
            "day = '2024-02-29'",
        ];
        assert_eq!(filters.map(count), [2, 1, 1, 1, 0, 1]);
    }
    store.load("n,day\nword,\n", &["--append"]);
    assert_eq!(["n = '0'", "n = 'word'", "n = '100'"].map(count), [1, 1, 1]);
}

fn crowded() -> Rows {
    let row = |n: usize| {
        let key = if n < 3000 {
            "crowd".into()
        } else {
            format!("K{n}")
        };
        vec![key, n.to_string(), "x".repeat(40)]
    };
    (0..4000).map(row).collect()
}

#[test]
fn the_planner_takes_an_index_only_where_it_keeps_the_promise_of_room() {
    let client = Client::new(serve(&crowded(), &["k", "lower(text)"], 4000, 1));
    let explain = |filter: &str, options: &Options| {
        let query = client.prepare(&format!("SELECT * FROM t WHERE {filter}"), options);
        query.map(|query| (query.explain().plan, query.explain().filter.clone()))
    };
    let plain = Options::default();
    for (filter, plan) in [
        ("k = 'a'", Plan::Index),
        ("k = 'a' OR k = 'b'", Plan::Index),
        ("lower(text) = 'a'", Plan::Index),
        ("text = 'a'", Plan::Scan),
        ("k <> 'a'", Plan::Scan),
        ("k = 'a' OR n = 1", Plan::Scan),
        ("k LIKE 'a%'", Plan::Scan),
    ] {
        assert_eq!(explain(filter, &plain).unwrap().0, plan, "{filter}");
    }
    let one_of_the_crowd = "k = 'crowd' AND n = 2999";
    assert_eq!(
        explain(one_of_the_crowd, &plain.clone().max_rows(1))
            .unwrap()
            .0,
        Plan::Scan
    );
    let forced = plain.plan(Plan::Index);
    assert_eq!(explain(one_of_the_crowd, &forced).unwrap().1, "k = ?");
    let refusal = explain("n = 1", &forced).unwrap_err().to_string();
    assert!(refusal.contains("hushql index t 'n'"), "{refusal}");
}

#[test]
fn a_hit_a_miss_and_a_crowd_have_the_same_traffic() {
    let sizes = Arc::new(Mutex::new(Vec::new()));
    let noted = sizes.clone();
    let server = Watched::new(serve(&crowded(), &["k"], 4000, 2), move |frame, sent| {
        assert!(memchr::memmem::find(frame, b"K3333").is_none());
        if sent || !matches!(crate::tap::read(frame), Response::Progress(_)) {
            noted.lock().unwrap().push((sent, frame.len()));
        }
    });
    let client = Client::new(server);
    let [hit, miss, empty, crowd] = ["K3333", "nobody", "", "crowd"].map(|key| {
        let answer = look_up(&client, &format!("SELECT n FROM t WHERE k = '{key}'"), 10);
        (answer, std::mem::take(&mut *sizes.lock().unwrap()))
    });
    assert_eq!([&miss.1, &empty.1, &crowd.1], [&hit.1; 3]);
    assert_eq!(hit.0.unwrap().rows, [["3333"]]);
    assert!(miss.0.unwrap().rows.is_empty());
    assert!(matches!(
        crowd.0,
        Err(Error::Overflow { matches: 3000, .. })
    ));
}

#[test]
fn a_damaged_directory_or_reply_is_never_a_miss() {
    let server = serve(&crowded()[3000..].into(), &["k"], 4000, 1);
    for case in 0..8 {
        let client = Client::new(on_responses(server.clone(), move |response| {
            let ciphertexts = match (case / 4, response) {
                (0, Response::Step(step)) | (1, Response::Reply { step, .. }) => {
                    &mut step.ciphertexts
                }
                _ => return,
            };
            let mut bytes = ciphertexts[0].to_vec();
            match case % 4 {
                0 => bytes[100..104].iter_mut().for_each(|byte| *byte ^= 0xaa),
                1 => bytes.fill(0),
                2 => bytes.truncate(50),
                _ => return ciphertexts.clear(),
            }
            ciphertexts[0] = bytes.into();
        }));
        let outcome = look_up(&client, "SELECT * FROM t WHERE k = 'nobody'", 1);
        assert!(
            matches!(outcome, Err(Error::Damaged(_))),
            "{case}: {outcome:?}"
        );
    }
}
