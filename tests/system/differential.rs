//! Random statements against SQLite, on ciphertexts. The client's tests run many more in the clear.

#[path = "../../client/src/sql/tests/oracle.rs"]
mod oracle;

use hushql::{Client, Options, Plan, local};

use crate::support::KEYS;

#[test]
fn random_statements_agree_with_sqlite_on_ciphertexts() {
    let mut oracle = oracle::Oracle::new(11, 100);
    let client = Client::new(local::start(oracle.table.clone(), 1).unwrap());
    for conditions in [1, 2, 2, 3] {
        let (sql, expected) = oracle.case(conditions);
        let query = client.prepare(&sql, &Options::default()).unwrap();
        assert_eq!(query.run(&KEYS).unwrap().rows, expected, "{sql}");
    }
}

#[test]
fn random_aggregates_agree_with_sqlite_on_ciphertexts() {
    for (rows, workers) in [(100, 2), (17_000, 1)] {
        let mut oracle = oracle::Oracle::new(12, rows);
        let client = Client::new(local::start(oracle.table.clone(), workers).unwrap());
        for conditions in [1, 2, 2] {
            let (sql, expected) = oracle.aggregate_case(conditions);
            oracle::assert_agree(
                &client
                    .prepare(&sql, &Options::default())
                    .unwrap()
                    .run(&KEYS)
                    .unwrap()
                    .rows,
                &expected,
                &sql,
            );
        }
    }
}

#[test]
fn random_joins_agree_with_sqlite_by_look_ups_and_batches() {
    let mut oracle = oracle::Oracle::new(13, 40);
    let keys = ["tag", "lower(tag)", "small", "wide", "price", "day", "seen"];
    let client = Client::new(local::start_with_indexes(oracle.table.clone(), &keys, 2).unwrap());
    for (plan, own_rows) in [Plan::Index, Plan::Batch]
        .into_iter()
        .flat_map(|plan| [0, 3, 30].map(|rows| (plan, rows)))
    {
        let options = Options::default()
            .plan(plan)
            .max_rows(20)
            .with_table(oracle.own_table(own_rows));
        let (sql, expected) = oracle.join_case();
        oracle::assert_agree(
            &client
                .prepare(&sql, &options)
                .unwrap()
                .run(&KEYS)
                .unwrap()
                .rows,
            &expected,
            &sql,
        );
    }
}
