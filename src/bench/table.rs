//! The benchmark's table, and its queries with their right answers.

use hushql::Options;
use hushql_common::shard::{DEFAULT_SHARD_ROWS, Table};

use super::Result;

pub const KEY_COLUMN: usize = 0;

/// The rows that share one key.
const REPEATS: usize = 64;

const AMOUNTS: std::ops::Range<u64> = 1_000_000_000..4_000_000_000;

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
        (AMOUNTS.start + (((scattered >> 32) * (AMOUNTS.end - AMOUNTS.start)) >> 32)).to_string(),
        format!("p{scattered:016x}{:021}", index),
        case(
            and,
            format!("key = '{}' AND payload = '{}'", first[0], first[2]),
            plain(),
            &|row| row == first,
        ),
        case(range, format!("amount < {low}"), plain(), &|row| {
            amount(row) < low
        }),
        case(
            between,
            format!("amount BETWEEN {middle} AND {}", middle + interval),
            plain(),
            &|row| (middle..=middle + interval).contains(&amount(row)),
        ),
        case(
            list,
            format!("payload IN ('{}')", payloads.join("', '")),
            plain(),
            &|row| payloads.contains(&row[2]),
        ),
    ]
}

pub fn key(index: usize) -> String {
    format!("key-{index:012}")
}

pub const NAMES: [&str; 6] = ["equality", "abort", "and", "range", "between", "in-16"];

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
    let ([equality, abort, and, range, between, list], plain) = (NAMES, Options::default);
    let first = row(0, rows);
    let amount = |row: &[String]| row[1].parse::<u64>().unwrap_or_default();
    // About 50 rows have an amount in so long an interval.
    let interval = 50 * (AMOUNTS.end - AMOUNTS.start) / rows as u64;
    let (low, middle) = (
        AMOUNTS.start + interval,
        AMOUNTS.start.midpoint(AMOUNTS.end),
    );
    let payloads: Vec<_> = (0..16)
        .map(|index| row(index * 1000, rows).remove(2))
        .collect();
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
