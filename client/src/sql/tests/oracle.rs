//! Random tables and statements, with SQLite's answers to them. The system tests use it too.

use hushql_table::Table;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

/// A column's name, type in SQLite, cells, and further constants, the last two joined by `|`.
/// Decimals are short enough for SQLite's floats to order them exactly.
const COLUMNS: [[&str; 4]; 7] = [
    [
        "tag",
        "TEXT",
        "ab|Ab|abc|ab c|AB C|a%b|a_b|b|é|éa|北京",
        "a|zz|AB",
    ],
    ["mark", "TEXT", "x|y|X", "z"],
    [
        "small",
        "INTEGER",
        "-2|0|1|2|3|10",
        "-3|-2.5|0.5|4|11|1e1|-1e300|99999999999",
    ],
    [
        "wide",
        "INTEGER",
        "-9223372036854775808|-9223372036854775807|-1|4294967296|9007199254740992|9007199254740993|9223372036854775806|9223372036854775807",
        "0|-0.5|9007199254740994|1e19|-1e19",
    ],
    [
        "price",
        "REAL",
        "-1.25|0|0.1|0.10|0.11|2.5|1000.75",
        "0.105|-1.251|25e-1|1e-300|1000.7501|.1",
    ],
    [
        "day",
        "TEXT",
        "1999-12-31|2024-02-28|2024-02-29|2024-03-01",
        "0001-01-01|2024-01-01|9999-12-31",
    ],
    [
        "seen",
        "TEXT",
        "1969-12-31 23:59:59|2024-02-29 00:00:01|2024-02-29 12:30:00|2024-02-29 12:30:01",
        "1900-01-01 00:00:00|2024-02-29|2024-03-01|2024-02-29 12:30:00.5|2100-01-01 00:00:00",
    ],
];
const TEXT_COLUMNS: usize = 2;

pub struct Oracle {
    pub table: Table,
    sqlite: Connection,
    rng: ChaCha8Rng,
}

impl Oracle {
    /// A table `t` of an `id` and [`COLUMNS`], with NULLs in all rows but the first.
    pub fn new(seed: u64, rows: usize) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let sqlite = Connection::open_in_memory().unwrap();
        let columns = COLUMNS
            .map(|[name, kind, ..]| format!("{name} {kind}"))
            .join(", ");
        let create =
            format!("PRAGMA case_sensitive_like = ON; CREATE TABLE t (id INTEGER, {columns})");
        sqlite.execute_batch(&create).unwrap();
        let insert = format!("INSERT INTO t VALUES (?{})", ", ?".repeat(COLUMNS.len()));
        let row = |id: usize| {
            let mut row = vec![id.to_string()];
            row.extend(COLUMNS.map(|[_, _, cells, _]| {
                let is_null = id > 0 && rng.random_bool(0.15);
                if is_null { "" } else { pick(&mut rng, cells) }.to_owned()
            }));
            let values = row.iter().map(|cell| (!cell.is_empty()).then_some(cell));
            sqlite.execute(&insert, params_from_iter(values)).unwrap();
            row
        };
        let header = [&["id"][..], &COLUMNS.map(|[name, ..]| name)].concat();
        let table = Table::from_rows("t", &header, (0..rows).map(row), 64).unwrap();
        Self { table, sqlite, rng }
    }

    /// A statement with this many conditions, and its answer.
    pub fn case(&mut self, conditions: usize) -> (String, Vec<Vec<String>>) {
        let filter = self.predicate(conditions);
        let (mut order, mut window) = (Vec::new(), "");
        let counts = self.rng.random_bool(0.3);
        if !counts {
            for _ in 0..self.rng.random_range(0..3) {
                let [name, ..] = COLUMNS.choose(&mut self.rng).unwrap();
                let way = self.pick("|ASC|DESC|NULLS LAST|DESC NULLS FIRST");
                order.push(format!("{name} {way}"));
            }
            window = self.pick("|||LIMIT 20|LIMIT 30 OFFSET 2");
        }
        let statement = |order: &[String]| {
            let output = if counts { "COUNT(*)" } else { "id" };
            let by = if order.is_empty() { "" } else { "ORDER BY" };
            format!(
                "SELECT {output} FROM t WHERE {filter} {by} {} {window}",
                order.join(", ")
            )
        };
        let ours = statement(&order);
        // SQLite promises no order among ties, and has no ILIKE.
        order.push("id".into());
        let expected = self.answer(&statement(&order));
        (ours, expected)
    }

    /// An aggregating statement with this many conditions, and its answer.
    pub fn aggregate_case(&mut self, conditions: usize) -> (String, Vec<Vec<String>>) {
        let (filter, keys) = (
            self.predicate(conditions),
            self.pick("|||tag|mark, small|day|lower(mark)|price|small * small"),
        );
        let aggregate = |_| {
            self.pick(
            "COUNT(*)|COUNT(tag)|COUNT(small + price)|COUNT(DISTINCT mark)|SUM(small)|SUM(price)|SUM(DISTINCT small)|AVG(price)|AVG(id - small)|SUM(id * small * price)\
             |SUM(price * (1 - small) + 2.5)|SUM(-small) + COUNT(*)|MIN(tag)|MAX(seen)|MIN(wide)|MAX(price * small)|SUM(price / 4)|SUM(2)",
        )
        };
        let aggregates = [(); 3].map(aggregate).join(", ");
        let ours = match (keys, self.pick("|||HAVING COUNT(*) > 1|HAVING MAX(small) BETWEEN 1 AND 3 OR SUM(price) IS NULL|DISTINCT")) {
            ("", _) => format!("SELECT {aggregates} FROM t WHERE {filter}"),
            (_, "DISTINCT") => format!("SELECT DISTINCT {keys} FROM t WHERE {filter}"),
            (_, having) => format!("SELECT {keys}, {aggregates} FROM t WHERE {filter} GROUP BY {keys} {having}"),
        };
        let (ours, theirs) = match (
            keys,
            !ours.contains("SELECT DISTINCT") && self.rng.random_bool(0.3),
        ) {
            ("", _) => (ours.clone(), ours),
            (_, false) => (ours.clone(), format!("{ours} ORDER BY {keys}")),
            (_, true) => (
                format!("{ours} ORDER BY COUNT(tag) DESC LIMIT 3"),
                format!("{ours} ORDER BY COUNT(tag) DESC, {keys} LIMIT 3"),
            ),
        };
        (ours, self.answer(&theirs))
    }

    /// A table `mine` of this many rows, with a `ref` and then the columns of `t`, in place of any earlier one.
    pub fn own_table(&mut self, rows: usize) -> Table {
        let mine = Self::new(self.rng.random(), rows).table;
        let header = [&["ref"][..], &COLUMNS.map(|[name, ..]| name)].concat();
        self.sqlite.execute_batch("DROP TABLE IF EXISTS mine; CREATE TABLE mine AS SELECT * FROM t LIMIT 0; ALTER TABLE mine RENAME id TO ref").unwrap();
        let cells: Vec<_> = mine.shards.iter().flat_map(|shard| shard.cells()).collect();
        let rows = cells.chunks(header.len()).map(|row| {
            let values = row.iter().map(|cell| (!cell.is_empty()).then_some(cell));
            self.sqlite
                .execute(
                    &format!("INSERT INTO mine VALUES (?{})", ", ?".repeat(COLUMNS.len())),
                    params_from_iter(values),
                )
                .unwrap();
            row.iter().map(|&cell| cell.into()).collect()
        });
        Table::from_rows("mine", &header, rows, 64).unwrap()
    }

    /// A statement that takes keys from `mine`, and its answer.
    pub fn join_case(&mut self) -> (String, Vec<Vec<String>>) {
        let key = self.pick("_.tag|lower(_.tag)|_.small|_.wide|_.price|_.day|_.seen");
        let [own, served] = ["m", "t"].map(|table| key.replace('_', table));
        let more = self.pick(
            "|||AND m.small < t.small|AND t.mark = 'x'|AND m.mark <> 'y'|AND t.tag LIKE '%b'",
        );
        let filter =
            self.pick("TRUE|TRUE|id IS NULL|m.day > '2024-01-01'|m.mark = t.mark OR ref < 2");
        let (ours, order) = match self.pick("JOIN|JOIN|LEFT JOIN|LEFT JOIN|,|IN|GROUP") {
            "," => (
                format!("SELECT ref, id FROM t, mine m WHERE {served} = {own} {more}"),
                "ref, id",
            ),
            "IN" => (
                format!(
                    "SELECT id FROM t WHERE {served} IN (SELECT {own} FROM mine m WHERE ref <> 1)"
                ),
                "id",
            ),
            "GROUP" => (
                format!(
                    "SELECT m.mark, COUNT(id), SUM(t.small * ref) FROM mine m LEFT JOIN t ON {own} = {served} {more} GROUP BY m.mark"
                ),
                "m.mark",
            ),
            join => (
                format!(
                    "SELECT ref, id, t.tag FROM mine m {join} t ON {own} = {served} {more} WHERE {filter}"
                ),
                "ref, id",
            ),
        };
        let expected = self.answer(&format!("{ours} ORDER BY {order}"));
        (ours, expected)
    }

    fn answer(&self, sql: &str) -> Vec<Vec<String>> {
        let mut sql = sql.to_owned();
        while let Some((before, after)) = sql.split_once("tag ILIKE '") {
            let (pattern, after) = after.split_once('\'').unwrap();
            sql = format!("{before}lower(tag) LIKE lower('{pattern}'){after}");
        }
        let mut query = self.sqlite.prepare(&sql).unwrap();
        let columns = query.column_count();
        let cell = |value| match value {
            Value::Integer(number) => number.to_string(),
            Value::Real(number) => format!("{number:?}"),
            Value::Text(text) => text,
            _ => String::new(),
        };
        let rows = query.query_map([], |row| {
            (0..columns)
                .map(|column| row.get(column).map(cell))
                .collect()
        });
        rows.unwrap().map(Result::unwrap).collect()
    }

    fn predicate(&mut self, conditions: usize) -> String {
        let text = if conditions == 1 {
            self.condition()
        } else {
            let left = self.rng.random_range(1..conditions);
            let [left, right] = [left, conditions - left].map(|count| self.predicate(count));
            format!("{left} {} {right}", self.pick("AND|OR"))
        };
        self.pick("_|(_)|(_)|NOT _|NOT (_)").replace('_', &text)
    }

    fn condition(&mut self) -> String {
        let column = self.rng.random_range(0..COLUMNS.len());
        let is_text = column < TEXT_COLUMNS;
        let (name, not) = (COLUMNS[column][0], self.pick("|NOT"));
        let name = if is_text {
            self.pick("_|_|lower(_)")
        } else {
            "_"
        }
        .replace('_', name);
        let op = self.pick(if is_text { "=|<>" } else { "=|!=|<|<=|>|>=" });
        let [a, b] = [(); 2].map(|()| self.constant(column));
        match self.rng.random_range(0..9) {
            0 => format!("{name} IS {not} NULL"),
            1 | 2 => {
                let more = self.rng.random_range(0..5);
                let list: Vec<_> = (0..=more).map(|_| self.constant(column)).collect();
                format!("{name} {not} IN ({})", list.join(", "))
            }
            3..=5 if is_text => {
                let subject = self.pick("tag LIKE|tag NOT LIKE|lower(tag) LIKE|tag ILIKE");
                let pattern = self.pick("%|%b|_b%|a%|A%|ab%%|ab %|ab|AB C|abcd%|é%|北%|a!%%|a!_b");
                format!("{subject} '{pattern}' ESCAPE '!'")
            }
            3 | 4 => format!("{name} {not} BETWEEN {a} AND {b}"),
            6 => format!("{a} {op} {name}"),
            _ => format!("{name} {op} {a}"),
        }
    }

    fn constant(&mut self, column: usize) -> String {
        let [_, kind, cells, others] = COLUMNS[column];
        let text = match self.rng.random_range(0..16) {
            0 => return "NULL".into(),
            1..=5 => self.pick(others),
            _ => self.pick(cells),
        };
        if kind == "TEXT" {
            format!("'{text}'")
        } else {
            text.into()
        }
    }

    fn pick(&mut self, choices: &'static str) -> &'static str {
        pick(&mut self.rng, choices)
    }
}

fn pick(rng: &mut ChaCha8Rng, choices: &'static str) -> &'static str {
    choices.split('|').collect::<Vec<_>>().choose(rng).unwrap()
}

/// Decimals must agree to six places, since SQLite's are floats, and all else exactly.
#[track_caller]
pub fn assert_agree(found: &[Vec<String>], expected: &[Vec<String>], sql: &str) {
    let same =
        |(ours, theirs): (&String, &String)| match (ours.parse::<f64>(), theirs.parse::<f64>()) {
            (Ok(a), Ok(b)) if theirs.contains(['.', 'e']) => {
                (a - b).abs() <= 1e-6 + 1e-11 * b.abs()
            }
            _ => ours == theirs,
        };
    let agree = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(a, b)| a.len() == b.len() && a.iter().zip(b).all(same));
    assert!(agree, "{sql}\n{found:?}\n{expected:?}");
}
