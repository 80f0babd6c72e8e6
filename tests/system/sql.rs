//! `WHERE` clauses on ciphertexts, and the examples in the SQL reference.

use hushql::local::{self, Table};
use hushql::{Answer, Client, Error, Options};

use crate::support::{KEYS, finish, hushql};

fn ask(filter: &str, options: &Options) -> Result<Answer, Error> {
    let rows = [["1", "a", "x"], ["2", "b", "y"], ["3", "", "z"]];
    let rows = rows.map(|row| row.map(String::from).to_vec());
    let table = Table::from_rows("t", &["id", "p", "q"], rows, 9).unwrap();
    Client::new(local::start(table, 1).unwrap())
        .prepare(&format!("SELECT id FROM t WHERE {filter}"), options)?
        .run(&KEYS)
}

#[test]
fn conditions_meet_in_one_row_and_a_row_comes_once() {
    let ids = |filter| ask(filter, &Options::default()).unwrap().rows.concat();
    assert_eq!(ids("p = 'a' AND q = 'y'"), [""; 0]);
    assert_eq!(ids("p = 'a' OR q = 'x'"), ["1"]);
}

#[test]
fn a_constant_out_of_range_moves_the_same_bytes() {
    let [inside, outside] =
        ["id > 2", "id > -1e30"].map(|filter| ask(filter, &Options::default()).unwrap());
    assert_eq!((inside.rows.len(), outside.rows.len()), (1, 3));
    let bytes = |answer: Answer| (answer.stats.bytes_up, answer.stats.bytes_down);
    assert_eq!(bytes(inside), bytes(outside));
}

#[test]
fn early_abort_needs_a_required_equality() {
    let options = Options::default().early_abort(true);
    let absent = ask("id < 3 AND NOT (p <> 'c' OR id = 2)", &options).unwrap();
    assert!(absent.stats.aborted && absent.rows.is_empty());
    let present = ask("id < 3 AND p = 'b'", &options).unwrap();
    assert_eq!(present.rows, [["2"]]);
    for filter in ["p = 'a' OR q = 'y'", "p <> 'a'", "id < 3", "id IN (1, 2)"] {
        let refusal = ask(filter, &options).unwrap_err().to_string();
        assert!(refusal.contains("has none"), "{filter}: {refusal}");
    }
}

#[test]
fn too_many_conditions_are_refused_with_what_to_do() {
    let refusal = ask(
        &["p = 'a' AND q = 'x'"; 32].join(" OR "),
        &Options::default(),
    );
    assert!(matches!(refusal, Err(Error::Refused(why)) if why.contains("several queries")));
}

#[test]
fn the_examples_in_the_reference_print_what_it_says() {
    let examples: Vec<_> = include_str!("../../docs/sql.md")
        .split("```sql\n")
        .skip(1)
        .collect();
    assert!(examples.len() >= 3);
    for example in examples {
        let (sql, rest) = example.split_once("```\n\n```csv\n").unwrap();
        let (printed, _) = rest.split_once("```").unwrap();
        let query = ["query", "--csv", "examples/watchlist.csv", sql];
        assert_eq!(finish(hushql().args(query), 0).0, printed, "{sql}");
    }
}
