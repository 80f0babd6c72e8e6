//! Joins against SQLite, from just the rows that an index would give for their keys.

use hushql_common::filter::Condition;
use hushql_table::Table;

use super::differential::{bound, by_rows};
use super::oracle::{Oracle, assert_agree};
use super::{parse, rows, schema};
use crate::Options;

#[test]
fn random_joins_agree_with_sqlite() {
    let mut with_rows = 0;
    for (seed, (served, own)) in (0..).zip([(1, 1), (30, 0), (5, 40), (40, 5), (60, 60)]) {
        let mut oracle = Oracle::new(seed, served);
        let options = Options::default().with_table(oracle.own_table(own));
        for _ in 0..100 {
            let ((sql, expected), table) = (oracle.join_case(), &oracle.table);
            let bound = bound(&sql, table, &options);
            let key = bound.wanted_index().unwrap();
            let (keys, _) = bound.required_keys(key).unwrap();
            let cells: Vec<_> = table
                .shards
                .iter()
                .flat_map(|shard| shard.cells())
                .collect();
            let is_asked = |row: &&[&str]| {
                Condition::on_key(&table.schema, key)
                    .key(&table.schema, row[key.column])
                    .is_some_and(|found| keys.contains(&&Some(found.into_owned())))
            };
            let fetched: Vec<_> = cells
                .chunks(table.schema.columns.len())
                .filter(is_asked)
                .map(Vec::from)
                .collect();
            assert_agree(&bound.of_rows(&fetched), &expected, &sql);
            with_rows += usize::from(expected.len() > 1);
        }
    }
    assert!(with_rows > 150, "only {with_rows} answers had several rows");
}

#[test]
fn keys_pair_up_by_value_however_each_file_spells_them() {
    let table = |name, cells: &[&str]| {
        Table::from_rows(name, &["k"], cells.iter().map(|&cell| vec![cell.into()]), 9).unwrap()
    };
    let hash = "d41d8cd98f00b204e9800998ecf8427e";
    for (key, own, served) in [
        ("_", ["1,50", "2,25"], ["7", "1.5"]),
        (
            "_",
            ["31/01/2024", "01/02/2024"],
            ["2024-01-02", "2024-01-31"],
        ),
        ("_", ["007", "no number"], ["8", "7"]),
        (
            "_",
            [&hash.to_uppercase(), "0"],
            [&hash.replace('d', "e"), hash],
        ),
        ("_", ["192.000.002.007", "::1"], ["::2", "192.0.2.7"]),
        (
            "loose(_)",
            ["O'DELL, José", "--"],
            ["Josef Odell", "jose odell"],
        ),
    ] {
        let sql = format!(
            "SELECT * FROM mine JOIN t ON {} = {}",
            key.replace('_', "mine.k"),
            key.replace('_', "t.k")
        );
        let (options, served_table) = (
            Options::default().with_table(table("mine", &own)),
            table("t", &served),
        );
        assert_eq!(
            by_rows(&served_table, &bound(&sql, &served_table, &options)),
            [[own[0], served[1]]],
            "{own:?}"
        );
    }
}

#[test]
fn joins_of_other_shapes_are_refused_by_name() {
    let options = Options::default()
        .with_rows("mine", &["name", "x"], rows(&["a,1"]))
        .unwrap();
    for (sql, cause) in [
        ("SELECT * FROM mine", "only your own"),
        (
            "SELECT * FROM ports JOIN other ON zip = x",
            "you have \"mine\"",
        ),
        (
            "SELECT * FROM ports LEFT JOIN mine ON zip = x",
            "keep only the rows of your own",
        ),
        (
            "SELECT * FROM mine JOIN ports ON zip < x",
            "needs an equality",
        ),
        ("SELECT name FROM mine JOIN ports ON zip = x", "both tables"),
        (
            "SELECT * FROM ports WHERE zip IN (SELECT zip FROM ports)",
            "subquery must be your own",
        ),
        (
            "SELECT * FROM ports WHERE zip IN (SELECT * FROM mine)",
            "several columns",
        ),
    ] {
        let message = parse(sql)
            .unwrap()
            .bind(&schema(), &options)
            .unwrap_err()
            .to_string();
        assert!(message.contains(cause), "{sql}: {message}");
    }
    assert!(
        !format!(
            "{:?}",
            Options::default().with_rows("mine", &["x"], rows(&["secret"]))
        )
        .contains("secret")
    );
}
