//! Rows in, shards and a schema out.

mod conceal;
mod declared;
mod dictionary;
mod error;
mod finding;
mod infer;
mod join;
mod tally;

use std::mem;
use std::sync::Arc;
use std::time::SystemTime;

use crate::shard::{Shard, Table};
pub use conceal::widen_concealed;
pub use declared::Type;
pub use error::BuildError;
use hushql_common::schema::{Column, Kind, MAX_ROW_BYTES, Schema, SchemaError};
use hushql_common::value::{DAY_SECONDS, Spelling, normalise};

pub use finding::Finding;
use infer::Inference;
pub use tally::Tally;

/// Cuts a stream of rows into shards, holding one at a time, and infers each column's kind from
/// all its cells.
#[derive(Debug)]
pub struct TableBuilder {
    schema: Schema,
    columns: Vec<Inference>,
    point_in_doubt: bool,
    shard: Shard,
    shard_rows: usize,
    /// The rows at which the shard in hand is complete.
    cut_at: usize,
}

/// What is known about a table's cells before they are read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Interpretation {
    /// How all numbers and dates are written.
    pub spelling: Spelling,
    /// Columns whose type is not to be inferred, by name.
    pub types: Vec<(String, Type)>,
    /// The places of the columns that the file declares to be strings.
    pub strings: Vec<usize>,
    /// Whether the file is of a sort in which `1.234` may well be a thousand and more.
    pub point_in_doubt: bool,
}

impl TableBuilder {
    /// Starts a table. `null` is a marker that means NULL, besides the empty cell.
    pub fn new(
        name: &str,
        header: &[&str],
        null: Option<&str>,
        shard_rows: usize,
    ) -> Result<Self, BuildError> {
        if shard_rows == 0 {
            return Err(BuildError::ShardRows);
        }
        let column = |name: &&str| Column {
            name: name.trim().into(),
            widest: 0,
            kind: Kind::Text,
            spelling: Spelling::default(),
            stray: None,
            contents: Default::default(),
        };
        let schema = Schema {
            table: name.into(),
            rows: 0,
            longest_row: 0,
            columns: header.iter().map(column).collect(),
            null: null.map(|marker| normalise(marker).into_owned()),
            indexes: Vec::new(),
            seal: None,
        };
        schema.validate()?;

        Ok(Self {
            schema,
            columns: vec![Inference::default(); header.len()],
            point_in_doubt: false,
            shard: Shard::empty(0, header.len()),
            shard_rows,
            cut_at: shard_rows,
        })
    }

    /// Ends the shard in hand at this many rows, so that it can fill up another.
    pub fn cut_next_shard_at(&mut self, rows: usize) {
        self.cut_at = rows;
    }

    /// Says how to read the cells. Call it before the first row.
    pub fn interpret(&mut self, interpretation: &Interpretation) -> Result<(), BuildError> {
        self.point_in_doubt = interpretation.point_in_doubt;
        for (index, column) in self.columns.iter_mut().enumerate() {
            column.tally.are_strings = interpretation.strings.contains(&index);
            column.spelling = interpretation.spelling;
        }
        for (name, declared) in &interpretation.types {
            let index = find_column(&self.schema.header(), name);
            let index = index.ok_or_else(|| BuildError::NoSuchColumn(name.clone()))?;
            self.columns[index].declared = Some(*declared);
            self.columns[index].tally.are_strings = false;
        }
        Ok(())
    }

    /// Reads the cells as those of earlier rows were read, where [`Self::interpret`] left it open.
    pub fn follow(&mut self, earlier: impl Iterator<Item = Finding>) {
        for (column, earlier) in self.columns.iter_mut().zip(earlier) {
            column.follow(earlier);
        }
    }

    /// What each column has held so far. It fails if one can still be read in two ways.
    pub fn findings(&self) -> Result<Vec<Finding>, BuildError> {
        infer::settle(&self.columns, &self.schema.columns, self.point_in_doubt)
    }

    /// What the user should know of how the cells so far were read.
    pub fn warnings(&self) -> Vec<String> {
        const DAYS_TO_1970: u64 = 719_162;
        let seconds = SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .as_secs();
        let today = DAYS_TO_1970 + seconds / DAY_SECONDS as u64;
        let in_future = |(column, Column { name, .. }): (&Inference, &Column)| {
            let (_, cell) = column
                .tally
                .short_year
                .as_ref()
                .filter(|(day, _)| u64::from(*day) > today)?;
            Some(format!(
                "{cell:?} in the column {name:?} is read as a date in the future, since a two-digit year is from 1969 to 2068; if it is not one, write the years in full"
            ))
        };
        self.columns
            .iter()
            .zip(&self.schema.columns)
            .filter_map(in_future)
            .collect()
    }

    /// Adds a row, and returns the shard that it completes, if any. A refused row changes nothing.
    pub fn push<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<Option<Shard>, BuildError> {
        let (found, bytes) = cells.clone().fold((0, 0), |(count, bytes), cell| {
            (count + 1, bytes + cell.len())
        });
        let expected = self.columns.len();
        if found != expected {
            return Err(BuildError::Ragged { found, expected });
        }
        if bytes > MAX_ROW_BYTES {
            return Err(SchemaError::RowTooLong(bytes).into());
        }
        let typed = self
            .columns
            .iter()
            .rposition(|column| column.declared.is_some());
        for (index, cell) in cells
            .clone()
            .take(typed.map_or(0, |last| last + 1))
            .enumerate()
        {
            if let Some(declared) = self.columns[index].declared
                && let Some(text) = self.schema.content(cell)
                && !self.columns[index].admits(&text)
            {
                return Err(BuildError::NotOfType {
                    column: self.schema.columns[index].name.clone(),
                    cell: text.chars().take(40).collect(),
                    declared,
                });
            }
        }
        for (index, cell) in cells.enumerate() {
            self.columns[index].tally.glance(cell);
            if !self.columns[index].is_settled()
                && let Some(text) = self.schema.content(cell)
            {
                self.columns[index].observe(&text);
            }
            let column = &mut self.schema.columns[index];
            column.widest = column.widest.max(cell.len() as u32);
            self.shard.push_cell(cell);
        }
        self.schema.rows += 1;
        self.schema.longest_row = self.schema.longest_row.max(bytes as u32);
        let full = self.shard.rows() >= self.cut_at || !self.shard.has_room();
        Ok(full.then(|| self.take_shard()))
    }

    /// The schema, and the last shard if any rows are left over.
    pub fn finish(mut self) -> Result<(Schema, Option<Shard>), BuildError> {
        let findings = self.findings()?;
        let last = (self.shard.rows() > 0).then(|| self.take_shard());
        for (column, finding) in self.schema.columns.iter_mut().zip(findings) {
            *column = finding.column(mem::take(&mut column.name), column.widest);
        }
        self.schema.trim_dictionaries();
        Ok((self.schema, last))
    }

    fn take_shard(&mut self) -> Shard {
        self.cut_at = self.shard_rows;
        self.shard.shrink_to_fit();
        mem::replace(
            &mut self.shard,
            Shard::empty(self.schema.rows, self.columns.len()),
        )
    }
}

/// The column that a user means by a name. Case matters only where it tells two apart.
pub fn find_column(header: &[&str], name: &str) -> Option<usize> {
    let find = |fold: fn(&str) -> String| {
        let wanted = fold(&normalise(name));
        header
            .iter()
            .position(|column| fold(&normalise(column)) == wanted)
    };
    let without_mark = |name: &str| name.trim_start_matches(['#', ' ']).to_lowercase();
    (find(str::to_owned).or_else(|| find(str::to_lowercase))).or_else(|| find(without_mark))
}

impl Table {
    /// A table of the given rows, in shards of `shard_rows`.
    pub fn from_rows(
        name: &str,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
        shard_rows: usize,
    ) -> Result<Self, BuildError> {
        let mut builder = TableBuilder::new(name, header, None, shard_rows)?;
        let mut shards = Vec::new();
        for row in rows {
            shards.extend(builder.push(row.iter().map(String::as_str))?.map(Arc::new));
        }
        let (schema, last) = builder.finish()?;
        shards.extend(last.map(Arc::new));
        Ok(Self { schema, shards })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use hushql_common::schema::{Domain, Key, ORDINAL_LIMIT};

    fn table(cells: &[&str], shard_rows: usize) -> Table {
        let rows = cells.iter().map(|cell| vec![cell.to_string()]);
        Table::from_rows("t", &["a"], rows, shard_rows).unwrap()
    }

    fn kind(cells: &[&str]) -> Kind {
        table(cells, 2).schema.columns[0].kind
    }

    #[test]
    fn kinds_come_from_the_whole_column() {
        let number = Kind::Number {
            scale: 2,
            least: -125,
            span: 425,
        };
        assert_eq!(kind(&["3", "", " 1.50", "-1.25"]), number);
        assert_eq!(
            kind(&["1970-01-31", "1970-01-01"]),
            Kind::Date {
                least: 719_162,
                span: 30
            }
        );
        assert_eq!(kind(&["1", "2", "3", "007"]), Kind::Text);
        assert_eq!(kind(&["1", "2024-01-01"]), Kind::Text);
        assert_eq!(kind(&["2024-01-01", "1"]), Kind::Text);
        assert_eq!(kind(&["", " "]), Kind::Text);
    }

    #[test]
    fn long_identifiers_stay_apart() {
        let schema = table(&["9223372036854775809", "9223372036854775808"], 2).schema;
        assert_eq!(schema.key(0, "9223372036854775809"), Some(Key::Ordinal(1)));
        assert_eq!(schema.key(0, "9223372036854775808"), Some(Key::Ordinal(0)));
    }

    #[test]
    fn numbers_too_far_apart_are_hashed_by_value() {
        let largest = ORDINAL_LIMIT - 1;
        let schema = table(&["0", &largest.to_string()], 2).schema;
        assert_eq!(schema.domain(0), Domain::Ordinal { largest });
        let schema = table(&["0", &ORDINAL_LIMIT.to_string(), "1.50"], 2).schema;
        assert_eq!(schema.domain(0), Domain::Hashed);
        assert_eq!(schema.key(0, "1.50"), Some(Key::Text("1.5".into())));
    }

    #[test]
    fn rows_are_cut_into_shards_and_kept_as_typed() {
        let Table { schema, shards } = table(&["a", "b", " c ", "d", "e"], 2);
        let shapes: Vec<_> = shards.iter().map(|s| (s.first_row(), s.rows())).collect();
        assert_eq!(shapes, [(0, 2), (2, 2), (4, 1)]);
        assert_eq!(shards[1].cell(0, 0), " c ");
        assert_eq!(
            (schema.rows, schema.longest_row, schema.columns[0].widest),
            (5, 3, 3)
        );
        assert_eq!(table(&["a", "b"], 2).shards.len(), 1);
        assert!(table(&[], 2).shards.is_empty());
    }

    #[test]
    fn unfit_rows_are_refused_and_leave_no_trace() {
        assert_eq!(
            TableBuilder::new("t", &["a"], None, 0).err(),
            Some(BuildError::ShardRows)
        );
        let mut builder = TableBuilder::new("t", &["a"], None, 9).unwrap();
        let ragged = BuildError::Ragged {
            found: 2,
            expected: 1,
        };
        assert_eq!(builder.push(["1", "2"].into_iter()), Err(ragged));
        let long = "x".repeat(60_001);
        assert_eq!(
            builder.push([&*long].into_iter()),
            Err(SchemaError::RowTooLong(60_001).into())
        );
        assert_eq!(builder.finish(), Ok((table(&[], 9).schema, None)));
    }
}
