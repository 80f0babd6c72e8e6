//! Random statements against SQLite, through the planner and the circuit on clear vectors.

use hushql_circuit::server::Progress;
use hushql_circuit::{self as circuit, Answer, Scan};
use hushql_common::question::Output;
use hushql_lattice::{Clear, ClearVector};
use hushql_table::Table;

use super::oracle::Oracle;
use crate::sql::{Bound, parse};

fn scan(table: &Table, bound: &Bound) -> Vec<Vec<String>> {
    let schema = &table.schema;
    let plan = &circuit::plan(schema, &bound.question, [7; 16]).unwrap();
    let scan = Scan {
        evaluator: &Clear,
        schema,
        plan,
        progress: &Progress::default(),
    };
    let vectors = circuit::query_vectors(plan, &bound.constants).unwrap();
    let query: Vec<_> = vectors
        .into_iter()
        .map(|slots| ClearVector {
            slots,
            primes: plan.primes,
        })
        .collect();
    let (flagged, total) = scan.flag(&table.shards, &query).unwrap();
    let (offsets, counts) = circuit::offsets(&Clear, total.len(), &[total]);
    let mut reply: Vec<_> = counts.into_iter().flatten().collect();
    if plan.question.output != Output::Count {
        let share = scan.select(flagged, &offsets[0]).unwrap();
        reply.extend(
            share
                .into_iter()
                .map(|vector| circuit::combine(&Clear, [vector]).unwrap()),
        );
    }
    let slots: Vec<_> = reply.into_iter().map(|vector| vector.slots).collect();
    match circuit::read_reply(schema, plan, &slots).unwrap() {
        Answer::Count(count) => vec![vec![count.to_string()]],
        Answer::Rows(rows) => rows,
        Answer::Overflow { matches } => panic!("{matches} rows overflowed"),
    }
}

#[test]
fn random_statements_agree_with_sqlite() {
    let mut with_rows = 0;
    for (seed, rows) in [1, 3, 10, 40, 64, 65, 100, 150].into_iter().enumerate() {
        let mut oracle = Oracle::new(seed as u64, rows);
        for round in 0..30 {
            let (sql, expected) = oracle.case(1 + round % 4);
            let table = &oracle.table;
            let bound = parse(&sql, &[])
                .unwrap()
                .bind(&table.schema, rows as u64)
                .unwrap();
            let found = bound.finish(&table.schema, scan(table, &bound));
            assert_eq!(found, expected, "seed {seed}: {sql}");
            with_rows += usize::from(found.len() > 1);
        }
    }
    assert!(with_rows > 50, "only {with_rows} answers had several rows");
}
