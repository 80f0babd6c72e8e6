//! Aggregates and plain reads on a running server.

use std::thread;

use hushql::local::{self, Table};
use hushql::{Client, Error, Options, Plan};
use hushql_common::sums::Receipt;
use hushql_common::wire::{Response, Step};

use crate::batch::{found, lines};
use crate::faults::connect;
use crate::processes::Store;
use crate::support::KEYS;
use crate::tap::on_responses;

fn serve(rows: usize) -> local::Server {
    local::start_with_indexes(
        Table::from_rows("t", &["k", "v"], found(0..rows), 40).unwrap(),
        &["k"],
        2,
    )
    .unwrap()
}

#[test]
fn sums_at_the_edge_of_the_field_survive_a_lost_worker() {
    let most = (1u64 << 60) - 1;
    let store = Store::with_table(
        &format!("k,x\n0,0\n{}", format!("1,{most}\n").repeat(32_767)),
        16_384,
    );
    let mut workers = [store.worker(), store.worker()];
    let coordinator = store.coordinator(&workers);
    let query = Client::new(connect(&coordinator)).prepare(
        "SELECT k, SUM(x) FROM t WHERE k >= 0 GROUP BY k",
        &Options::default(),
    );
    workers[0].signal("STOP");
    let answer = thread::scope(|scope| {
        let asking = scope.spawn(|| query.unwrap().run(&KEYS));
        workers[1].await_log("sums started", 1);
        workers[0].kill();
        asking.join().unwrap().unwrap()
    });
    assert_eq!(
        answer.rows,
        [["0", "0"], ["1", &(u128::from(most) * 32_767).to_string()]]
    );
    assert_eq!(answer.stats.workers_used, 1);
}

#[test]
fn a_reply_that_lacks_a_task_or_has_its_sums_swapped_is_damaged() {
    for case in 0..2 {
        let client = Client::new(on_responses(serve(80), move |response| {
            match (case, response) {
                (0, Response::Reply { step, .. }) => {
                    step.ciphertexts.truncate(step.ciphertexts.len() / 2)
                }
                (_, Response::Reply { step, .. }) => step.ciphertexts.swap(1, 2),
                _ => {}
            }
        }));
        let outcome = client
            .prepare("SELECT SUM(v) FROM t WHERE v = 3", &Options::default())
            .unwrap()
            .run(&KEYS);
        assert!(
            matches!(outcome, Err(Error::Damaged(_))),
            "{case}: {outcome:?}"
        );
    }
}

#[test]
fn one_tasks_sums_given_twice_are_damaged_with_or_without_their_receipt() {
    for repeats_receipt in [false, true] {
        let repeating = on_responses(serve(80), move |response| {
            let Response::Reply { step, .. } = response else {
                return;
            };
            let mut receipts: Vec<Receipt> = step.head().unwrap();
            if repeats_receipt {
                receipts[1] = receipts[0].clone();
            }
            let first = &step.ciphertexts[..step.ciphertexts.len() / 2];
            *step = Step::new(&receipts, [first, first].concat()).unwrap();
        });
        let query =
            Client::new(repeating).prepare("SELECT SUM(v) FROM t WHERE v = 3", &Options::default());
        let outcome = query.unwrap().run(&KEYS);
        assert!(
            matches!(&outcome, Err(Error::Damaged(cause)) if cause.contains("rows once")),
            "{outcome:?}"
        );
    }
}

#[test]
fn an_index_serves_aggregates_and_any_further_condition() {
    let sql = "SELECT SUM(v), MAX(k), COUNT(*) FROM t WHERE k IN ('k7', 'k17', 'k900', 'k71') AND k LIKE '%7' AND v * 2 > 10";
    let answer = Client::new(serve(400))
        .prepare(sql, &Options::default())
        .unwrap()
        .run(&KEYS)
        .unwrap();
    assert_eq!(
        (answer.stats.plan, answer.rows.concat()),
        (Plan::Index, ["24", "k7", "2"].map(String::from).into())
    );
}

#[test]
fn a_limit_alone_reads_its_rows_from_the_shards_that_have_them() {
    let store = Store::with_table(&lines(0..1000), 40);
    let workers = [store.worker(), store.worker()];
    let coordinator = store.coordinator(&workers);
    let client = Client::new(connect(&coordinator));
    for (window, rows) in [
        ("LIMIT 5", 0..5),
        ("LIMIT 300 OFFSET 39", 39..339),
        ("LIMIT 9 OFFSET 998", 998..1000),
        ("LIMIT 0", 0..0),
        ("LIMIT 1 OFFSET 5000", 0..0),
    ] {
        let query = client
            .prepare(&format!("SELECT * FROM t {window}"), &Options::default())
            .unwrap();
        assert!(query.explain().plan == Plan::Read && !query.explain().reuses_keys());
        assert_eq!(
            query.run_with_fresh_keys(|_| {}).unwrap().rows,
            found(rows),
            "{window}"
        );
    }
    for rest in ["WHERE v = 1 LIMIT 5", "ORDER BY v LIMIT 5", ""] {
        assert_eq!(
            client
                .prepare(&format!("SELECT * FROM t {rest}"), &Options::default())
                .unwrap()
                .explain()
                .plan,
            Plan::Scan
        );
    }
}
