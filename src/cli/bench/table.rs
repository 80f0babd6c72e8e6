//! The benchmark's table, and its queries with their right answers.

use std::ops::Range;

use hushql::Options;
use hushql_common::filter::Filter;
use hushql_common::question::{Output, Question};
use hushql_common::scan::ScanPlan;
use hushql_common::schema::{Key, Schema};
use hushql_table::{DEFAULT_SHARD_ROWS, Table};

use super::site::Site;
use crate::error::AnyResult as Result;

pub const NAMES: [&str; 9] = [
    "equality",
    "and",
    "range",
    "between",
    "in-16",
    "abort",
    "matches-1",
    "matches-100",
    "matches-10000",
];

pub const KEY_COLUMN: usize = 0;
pub const KEY: &str = "key-000000000000";

/// Two keys that 100 and 10,000 of the first million rows have. Most others have 64 rows.
const HUNDRED: &str = "key-hundred-rows";
const TEN_THOUSAND: &str = "key-ten-thousand";
const REPEATS: usize = 64;

const AMOUNTS: Range<u64> = 1_000_000_000..4_000_000_000;

pub struct Case {
    pub name: &'static str,
    pub sql: String,
    pub options: Options,
    pub expected: Vec<Vec<String>>,
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub rows: usize,
    pub row_bytes: usize,
}

impl Shape {
    /// A text key of 16 bytes, a 32-bit number of 10 digits, and a distinct payload.
    pub fn generate(self) -> Result<Table> {
        let cells = (0..self.rows).map(|index| self.row(index));
        Ok(Table::from_rows(
            "bench",
            &["key", "amount", "payload"],
            cells,
            DEFAULT_SHARD_ROWS,
        )?)
    }

    /// Writes `bench.csv`, in which every row has a key of its own.
    pub fn write_keyed(self, site: &Site) -> Result<()> {
        let rows = (0..self.rows).map(|index| self.keyed_row(index).join(","));
        site.write(
            "bench.csv",
            ["key,amount,payload".into()].into_iter().chain(rows),
        )
    }

    pub fn keyed_row(self, index: usize) -> Vec<String> {
        let mut row = self.row(index);
        row[0] = format!("key-{index:012}");
        row
    }

    fn row(self, index: usize) -> Vec<String> {
        let key = match index {
            ..1_000_000 if index % 100 == 50 => TEN_THOUSAND.into(),
            ..1_000_000 if index % 10_000 == 7 => HUNDRED.into(),
            _ => format!("key-{:012}", index % self.rows.div_ceil(REPEATS)),
        };
        let scattered = (index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let amount = AMOUNTS.start + (((scattered >> 32) * (AMOUNTS.end - AMOUNTS.start)) >> 32);
        vec![
            key,
            amount.to_string(),
            format!("p{scattered:016x}{index:00$}", self.row_bytes - 43),
        ]
    }

    /// One of [`NAMES`].
    pub fn case(self, name: &'static str) -> Case {
        let case = |filter: String, options, holds: &dyn Fn(&[String]) -> bool| Case {
            name,
            sql: format!("SELECT * FROM bench WHERE {filter}"),
            options,
            expected: (0..self.rows)
                .map(|index| self.row(index))
                .filter(|row| holds(row))
                .collect(),
        };
        let (plain, first) = (Options::default(), self.row(0));
        let keyed =
            |key: &str, options| case(format!("key = '{key}'"), options, &|row| row[0] == key);
        // About 50 rows have an amount in an interval of this length.
        let length = 50 * (AMOUNTS.end - AMOUNTS.start) / self.rows as u64;
        let within = |amounts: Range<u64>| {
            move |row: &[String]| row[1].parse().is_ok_and(|amount| amounts.contains(&amount))
        };
        let (low, middle) = (AMOUNTS.start + length, AMOUNTS.start.midpoint(AMOUNTS.end));
        match name {
            // Every payload is distinct, which is the most work for a membership check.
            "abort" => case(
                "payload = 'absent'".into(),
                plain.early_abort(true),
                &|_| false,
            ),
            "and" => case(
                format!("key = '{KEY}' AND payload = '{}'", first[2]),
                plain,
                &|row| row == first,
            ),
            "range" => case(format!("amount < {low}"), plain, &within(0..low)),
            "between" => case(
                format!("amount BETWEEN {middle} AND {}", middle + length),
                plain,
                &within(middle..middle + length + 1),
            ),
            "in-16" => {
                let list: Vec<_> = (0..16)
                    .map(|index| self.row(1000 * index).remove(2))
                    .collect();
                case(
                    format!("payload IN ('{}')", list.join("', '")),
                    plain,
                    &|row| list.contains(&row[2]),
                )
            }
            "matches-1" => case(
                format!("payload = '{}'", first[2]),
                plain.max_rows(1),
                &|row| row == first,
            ),
            "matches-100" => keyed(HUNDRED, plain.max_rows(100)),
            "matches-10000" => keyed(TEN_THOUSAND, plain.max_rows(10_000)),
            _ => keyed(KEY, plain),
        }
    }
}

/// The equality's plan and plaintexts, for runs that bypass the actors.
pub fn planned_equality(schema: &Schema) -> Result<(ScanPlan, Vec<Vec<u32>>)> {
    let output = Output::Rows {
        columns: (0..schema.columns.len()).collect(),
        max_rows: Options::DEFAULT_MAX_ROWS,
    };
    let plan = hushql_circuit::plan(
        schema,
        &Question {
            filter: Filter::equal(KEY_COLUMN),
            output,
        },
        [1; 16],
    )?;
    let vectors = hushql_circuit::query_vectors(&plan, &[Some(Key::Text(KEY.into()))])?;
    Ok((plan, vectors))
}
