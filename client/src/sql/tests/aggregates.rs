//! Aggregates against SQLite, through the planner and the circuit on clear vectors.

use hushql_circuit::server::Progress;
use hushql_circuit::sums::{self, Reader};
use hushql_circuit::{Error, Scan};
use hushql_common::sums::MAX_GROUPS;
use hushql_lattice::Clear;
use hushql_table::Table;

use super::differential::{bound, by_rows, query};
use super::oracle::{Oracle, assert_agree};
use crate::Options;

/// The shards are dealt to this many tasks. `damage` gets each task's decrypted vectors.
fn by_sums(
    table: &Table,
    sql: &str,
    tasks: usize,
    damage: impl Fn(&mut [Vec<u32>]),
) -> Result<Vec<Vec<String>>, Error> {
    let (schema, bound) = (&table.schema, bound(sql, table, &Options::default()));
    let Some(wanted) = &bound.sums else {
        return Ok(by_rows(table, &bound));
    };
    let plan = sums::plan(
        schema,
        &bound.scan().question.filter,
        wanted.groupings.clone(),
        [7; 16],
    )?;
    sums::forecast(schema, &plan)?;
    let (scan, mut found) = (
        Scan {
            evaluator: &Clear,
            schema,
            plan: &plan.scan,
            progress: &Progress::default(),
        },
        Vec::new(),
    );
    for task in 0..tasks {
        let shards: Vec<_> = table
            .shards
            .iter()
            .skip(task)
            .step_by(tasks)
            .cloned()
            .collect();
        for (at, (census, vectors)) in sums::sum(
            &scan,
            &plan.groupings,
            &shards,
            &query(&plan.scan, &bound),
            1 + 7 * task,
        )?
        .into_iter()
        .enumerate()
        {
            let mut slots: Vec<_> = vectors.into_iter().map(|vector| vector.slots).collect();
            damage(&mut slots);
            found.extend(
                Reader::new(schema, &plan.groupings[at], census, plan.scan.salt)?
                    .read(&slots)?
                    .into_iter()
                    .map(|group| (at, group)),
            );
        }
    }
    Ok(bound.of_sums(&found))
}

fn table(rows: usize, row: impl Fn(usize) -> [String; 2]) -> Table {
    Table::from_rows("t", &["k", "x"], (0..rows).map(|n| row(n).into()), 16_384).unwrap()
}

#[test]
fn random_aggregates_agree_with_sqlite() {
    // The last table has two blocks, and so is tested through its dictionaries.
    for (seed, (rows, cases)) in (0..).zip([(1, 20), (10, 40), (150, 60), (17_000, 20)]) {
        let mut oracle = Oracle::new(seed, rows);
        for case in 0..cases {
            let ((sql, expected), table) = (oracle.aggregate_case(1 + case % 3), &oracle.table);
            assert_agree(
                &by_sums(table, &sql, 1 + case % 3, |_| ()).unwrap(),
                &expected,
                &sql,
            );
            assert_agree(
                &by_rows(table, &bound(&sql, table, &Options::default())),
                &expected,
                &sql,
            );
        }
    }
}

/// Lanes of 1, 2 and 3 rows take digits of 16, 15 and 14 bits, all of which are at their largest here.
#[test]
fn sums_are_exact_at_the_edge_of_the_field_and_past_64_bits() {
    let most = (1i128 << 112) - 1;
    for rows in [16_384, 16_385, 3 * 16_384] {
        let table = table(rows, |n| {
            [
                "1".into(),
                if n == 0 { "0".into() } else { most.to_string() },
            ]
        });
        let sum = num_bigint::BigInt::from(most) * (rows - 1);
        assert_eq!(
            by_sums(
                &table,
                "SELECT SUM(x), SUM(-x * k) FROM t WHERE k = 1",
                1,
                |_| ()
            )
            .unwrap(),
            [[sum.to_string(), format!("-{sum}")]]
        );
    }
}

#[test]
fn many_groups_take_further_layers_up_to_the_limit() {
    let some = table(100_000, |n| [format!("k{}", n % 70_000), n.to_string()]);
    let sql = "SELECT k, SUM(x), MAX(x) FROM t WHERE x >= 29999 GROUP BY k HAVING COUNT(*) > 1";
    assert_eq!(
        by_sums(&some, sql, 2, |_| ()).unwrap(),
        [["k29999", "129998", "99999"]]
    );
    let sql = "SELECT COUNT(DISTINCT k), MIN(x), AVG(x) FROM t WHERE x > 9";
    assert_eq!(
        by_sums(&some, sql, 1, |_| ()).unwrap(),
        [["70000", "10", "50004.500000"]]
    );
    let refusal = by_sums(
        &table(MAX_GROUPS + 1, |n| [n.to_string(), "0".into()]),
        "SELECT DISTINCT k FROM t",
        1,
        |_| (),
    );
    assert!(matches!(refusal, Err(Error::Refused(why)) if why.contains("limit on groups")));
}

#[test]
fn any_damaged_vector_is_an_error() {
    let table = table(10, |n| [(n % 2).to_string(), (n << 20).to_string()]);
    let damaged = |damage: &dyn Fn(&mut [Vec<u32>])| {
        matches!(
            by_sums(&table, "SELECT SUM(x) FROM t WHERE k = 1", 1, damage),
            Err(Error::Damaged(_))
        )
    };
    assert!((0..4).all(|at| damaged(&|slots| slots[at][3] ^= 1)));
    assert!(damaged(&|slots| slots
        .iter_mut()
        .for_each(|vector| vector.fill(0))));
}

#[test]
fn the_server_is_asked_the_same_whatever_the_literals_are() {
    let table = table(10, |n| [n.to_string(), n.to_string()]);
    let groupings = |sum: &str| {
        bound(
            &format!("SELECT SUM({sum}) FROM t"),
            &table,
            &Options::default(),
        )
        .sums
        .unwrap()
        .groupings
    };
    assert_eq!(
        groupings("x * (1 - k) + 7"),
        groupings("x * (0 + k) - 0.25")
    );
}

#[test]
fn a_condition_on_a_short_range_becomes_a_grouping_that_the_client_tests() {
    let table = table(20_000, |n| {
        [
            (n % 1000).to_string(),
            if n % 7 == 0 {
                String::new()
            } else {
                n.to_string()
            },
        ]
    });
    for (filter, seen) in [
        ("k >= 10 AND k * 2 < 500", "TRUE"),
        ("x > 9000 AND (k < 5 OR k = 999)", "x >= ?"),
        ("k > 5000", "TRUE"),
        ("k < 5 OR x = 1", "k < ? OR x = ?"),
    ] {
        let sql = format!("SELECT COUNT(*), COUNT(x), SUM(x), MAX(k) FROM t WHERE {filter}");
        let bound = bound(&sql, &table, &Options::default());
        assert_eq!(
            crate::explanation::shape(&bound.scan().question.filter, &table.schema),
            seen
        );
        assert_eq!(
            by_sums(&table, &sql, 2, |_| ()).unwrap(),
            by_rows(&table, &bound),
            "{filter}"
        );
    }
}
