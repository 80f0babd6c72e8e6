//! What `[NOT] IN (SELECT …)` shows of its list, and what it finds.

use hushql_common::contents::Form;
use hushql_table::Table;

use super::differential::{bound, by_rows, by_scan};
use crate::Options;

fn table(name: &str, cells: &[&str]) -> Table {
    let rows = cells.iter().map(|&cell| vec![cell.into()]);
    Table::from_rows(name, &["k"], rows, 9).unwrap()
}

fn own(cells: &[&str]) -> Options {
    Options::default().with_table(table("mine", cells))
}

/// Tables of 1, 2, 3 and NULL: as numbers, as declared strings, and beside a text.
fn tables() -> [Table; 3] {
    let numbers = table("t", &["1", "2", "3", ""]);
    let mut strings = numbers.clone();
    strings.schema.columns[0].contents.form = Form::Strings;
    [numbers, strings, table("t", &["1", "2", "3", "", "a", "b"])]
}

#[test]
fn the_question_shows_neither_an_empty_list_nor_a_null() {
    let alike: [&[&[&str]]; 2] = [
        &[&["1"], &[], &[""], &["1", ""]],
        &[&["1", "2"], &["1", "", "2"]],
    ];
    for table in tables() {
        for operator in ["IN", "NOT IN"] {
            let sql = format!("SELECT * FROM t WHERE k {operator} (SELECT k FROM mine)");
            let seen = |list| {
                let bound = bound(&sql, &table, &own(list));
                (bound.scan().question, bound.wanted_index())
            };
            for lists in alike {
                for list in lists {
                    assert_eq!(seen(list), seen(lists[0]), "{operator} {list:?}");
                }
            }
        }
    }
}

#[test]
fn not_in_finds_nothing_beside_a_null_and_even_nulls_outside_an_empty_list() {
    let sql = "SELECT k FROM t WHERE k NOT IN (SELECT k FROM mine)";
    let cases: [(&[&str], &[&str]); 6] = [
        (&[], &["1", "2", "3", ""]),
        (&[""], &[]),
        (&["1"], &["2", "3"]),
        (&["1", ""], &[]),
        (&["1", "3"], &["2"]),
        (&["1", "", "3"], &[]),
    ];
    for table in tables() {
        for (list, expected) in cases {
            let bound = bound(sql, &table, &own(list));
            for found in [by_scan(&table, &bound), by_rows(&table, &bound)] {
                let mut found = found.concat();
                let has_letters = found.ends_with(&["a".into(), "b".into()]);
                assert_eq!(has_letters, table.schema.rows == 6 && !expected.is_empty());
                found.truncate(found.len() - 2 * usize::from(has_letters));
                assert_eq!(found, expected, "{list:?}");
            }
        }
    }
}
