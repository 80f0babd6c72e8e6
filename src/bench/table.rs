//! The benchmark's table, and its queries with their right answers.

use hushql::Options;
use hushql_common::shard::{DEFAULT_SHARD_ROWS, Table};

use super::Result;

pub const KEY_COLUMN: usize = 0;

/// The rows that share one key.
const REPEATS: usize = 64;

pub struct Case {
    pub name: &'static str,
    pub sql: String,
    pub options: Options,
    pub expected: Vec<Vec<String>>,
}

/// A text key of 16 bytes, a 32-bit number of 10 digits, and 38 bytes of payload.
pub fn generate(rows: usize) -> Result<Table> {
    let cells = (0..rows).map(|index| row(index, rows));
    Ok(Table::from_rows(
        "bench",
        &["key", "amount", "payload"],
        cells,
        DEFAULT_SHARD_ROWS,
    )?)
}

fn row(index: usize, rows: usize) -> Vec<String> {
    let scattered = (index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    vec![
        key(index % rows.div_ceil(REPEATS)),
        (1_000_000_000 + (scattered >> 32) % 3_000_000_000).to_string(),
        format!("p{scattered:016x}{:021}", index),
    ]
}

pub fn key(index: usize) -> String {
    format!("key-{index:012}")
}

pub const NAMES: [&str; 2] = ["equality", "abort"];

pub fn cases(rows: usize) -> Vec<Case> {
    let case = |name, filter: String, options, holds: &dyn Fn(&[String]) -> bool| Case {
        name,
        sql: format!("SELECT * FROM bench WHERE {filter}"),
        options,
        expected: (0..rows)
            .map(|index| row(index, rows))
            .filter(|row| holds(row))
            .collect(),
    };
    let ([equality, abort], plain) = (NAMES, Options::default);
    vec![
        case(equality, format!("key = '{}'", key(0)), plain(), &|row| {
            row[0] == key(0)
        }),
        // Every payload is distinct, which is the most work for a membership check.
        case(
            abort,
            "payload = 'absent'".into(),
            plain().early_abort(true),
            &|_| false,
        ),
    ]
}
