//! Random statements against SQLite, through the planner and the circuit on clear vectors.

use hushql_circuit::server::Progress;
use hushql_circuit::{self as circuit, Answer, Scan};
use hushql_common::question::Output;
use hushql_common::scan::ScanPlan;
use hushql_lattice::{Clear, ClearVector};
use hushql_table::Table;

use super::oracle::Oracle;
use crate::Options;
use crate::sql::{Bound, parse};

pub(super) fn bound(sql: &str, table: &Table, options: &Options) -> Bound {
    let bound =
        parse(sql, &[]).and_then(|statement| statement.bind(&table.schema.clone().into(), options));
    bound.unwrap_or_else(|error| panic!("{sql}: {error}"))
}

pub(super) fn query(plan: &ScanPlan, bound: &Bound) -> Vec<ClearVector> {
    let vectors = circuit::query_vectors(plan, &bound.scan().constants).unwrap();
    vectors
        .into_iter()
        .map(|slots| ClearVector {
            slots,
            primes: plan.primes,
        })
        .collect()
}

/// The answer from all the table's rows, as a look-up works it out from some.
pub(super) fn by_rows(table: &Table, bound: &Bound) -> Vec<Vec<String>> {
    let rows = table.shards.iter().flat_map(|shard| {
        (0..shard.rows()).map(|row| {
            (0..shard.columns())
                .map(|column| shard.cell(row, column))
                .collect()
        })
    });
    bound.of_rows(&rows.collect::<Vec<_>>())
}

pub(super) fn by_scan(table: &Table, bound: &Bound) -> Vec<Vec<String>> {
    let schema = &table.schema;
    let plan = &circuit::plan(schema, &bound.scan().question, [7; 16]).unwrap();
    let scan = Scan {
        evaluator: &Clear,
        schema,
        plan,
        progress: &Progress::default(),
    };
    let (flagged, total) = scan.flag(&table.shards, &query(plan, bound)).unwrap();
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
        Answer::Count(count) => bound.of_count(count),
        Answer::Rows(rows) => bound.of_columns(&rows),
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
            let bound = bound(
                &sql,
                &oracle.table,
                &Options::default().max_rows(rows as u64),
            );
            assert_eq!(
                by_scan(&oracle.table, &bound),
                expected,
                "seed {seed}: {sql}"
            );
            assert_eq!(
                by_rows(&oracle.table, &bound),
                expected,
                "seed {seed}: {sql}"
            );
            with_rows += usize::from(expected.len() > 1);
        }
    }
    assert!(with_rows > 50, "only {with_rows} answers had several rows");
}
