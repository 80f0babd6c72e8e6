//! Rows in, shards and a schema out.

use std::mem;
use std::sync::Arc;

use crate::schema::{Column, Kind, MAX_ROW_BYTES, ORDINAL_LIMIT, Schema, SchemaError};
use crate::shard::{Shard, Table};
use crate::value::{Decimal, day_number, normalise, times_power_of_ten};

/// Cuts a stream of rows into shards, holding one at a time, and infers each column's kind from
/// all its cells.
#[derive(Debug)]
pub struct TableBuilder {
    schema: Schema,
    /// `None` while a column has had only NULLs.
    kinds: Vec<Option<Kind>>,
    shard: Shard,
    shard_rows: usize,
    /// The rows at which the shard in hand is complete.
    cut_at: usize,
}

/// Why rows do not make a table.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BuildError {
    /// The names are unfit, or a limit is passed.
    #[error(transparent)]
    Schema(#[from] SchemaError),
    /// A row has more or fewer cells than the header.
    #[error("the row's number of cells is {found}, and the header's is {expected}")]
    Ragged {
        /// The cells in the row.
        found: usize,
        /// The cells in the header.
        expected: usize,
    },
    /// Shards of zero rows were asked for.
    #[error("a shard must hold at least one row")]
    ShardRows,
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
        };
        let schema = Schema {
            table: name.into(),
            rows: 0,
            longest_row: 0,
            columns: header.iter().map(column).collect(),
            null: null.map(|marker| normalise(marker).into_owned()),
        };
        schema.validate()?;
        let (kinds, shard) = (vec![None; header.len()], Shard::empty(0, header.len()));
        Ok(Self {
            schema,
            kinds,
            shard,
            shard_rows,
            cut_at: shard_rows,
        })
    }

    /// Ends the shard in hand at this many rows, so that it can fill up another.
    pub fn cut_next_shard_at(&mut self, rows: usize) {
        self.cut_at = rows;
    }

    /// Each column's kind so far, or `None` if it has had only NULLs.
    pub fn kinds(&self) -> &[Option<Kind>] {
        &self.kinds
    }

    /// Adds a row, and returns the shard that it completes, if any. A refused row changes nothing.
    pub fn push<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<Option<Shard>, BuildError> {
        let (found, bytes) = cells.clone().fold((0, 0), |(count, bytes), cell| {
            (count + 1, bytes + cell.len())
        });
        let expected = self.kinds.len();
        if found != expected {
            return Err(BuildError::Ragged { found, expected });
        }
        if bytes > MAX_ROW_BYTES {
            return Err(SchemaError::RowTooLong(bytes).into());
        }
        for (index, cell) in cells.enumerate() {
            if self.kinds[index] != Some(Kind::Text)
                && let Some(text) = self.schema.content(cell)
            {
                let kind = kind_of(&text);
                self.kinds[index] = Some(self.kinds[index].map_or(kind, |seen| seen.join(kind)));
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
    pub fn finish(mut self) -> (Schema, Option<Shard>) {
        let last = (self.shard.rows() > 0).then(|| self.take_shard());
        for (column, kind) in self.schema.columns.iter_mut().zip(self.kinds) {
            column.kind = kind.unwrap_or(Kind::Text);
        }
        (self.schema, last)
    }

    fn take_shard(&mut self) -> Shard {
        self.cut_at = self.shard_rows;
        self.shard.shrink_to_fit();
        mem::replace(
            &mut self.shard,
            Shard::empty(self.schema.rows, self.kinds.len()),
        )
    }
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
        let (schema, last) = builder.finish();
        shards.extend(last.map(Arc::new));
        Ok(Self { schema, shards })
    }
}

impl Kind {
    /// The narrowest kind that holds the values of both. The order of joining makes no difference,
    /// so a table loaded in pieces has the kinds of one loaded at once.
    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Number { .. } | Self::WideNumber, Self::Number { .. } | Self::WideNumber) => {
                join_numbers(self, other).unwrap_or(Self::WideNumber)
            }
            (
                Self::Date {
                    least: a,
                    span: a_span,
                },
                Self::Date {
                    least: b,
                    span: b_span,
                },
            ) => {
                let least = a.min(b);
                let greatest = a.saturating_add(a_span).max(b.saturating_add(b_span));
                Self::Date {
                    least,
                    span: greatest - least,
                }
            }
            _ => Self::Text,
        }
    }
}

/// The narrowest kind that holds `text`.
fn kind_of(text: &str) -> Kind {
    let Some(number) = Decimal::parse(text) else {
        return day_number(text).map_or(Kind::Text, |least| Kind::Date { least, span: 0 });
    };
    let exact = u8::try_from(number.places()).ok().and_then(|scale| {
        let least = number.scaled(scale)?;
        Some(Kind::Number {
            scale,
            least,
            span: 0,
        })
    });
    exact.unwrap_or(Kind::WideNumber)
}

/// `None` if the numbers together have no ordinals.
fn join_numbers(a: Kind, b: Kind) -> Option<Kind> {
    let (Kind::Number { scale: a_scale, .. }, Kind::Number { scale: b_scale, .. }) = (a, b) else {
        return None;
    };
    let scale = a_scale.max(b_scale);
    let ((a_least, a_greatest), (b_least, b_greatest)) = (range(a, scale)?, range(b, scale)?);
    let least = a_least.min(b_least);
    let span = a_greatest.max(b_greatest).abs_diff(least);
    (span < ORDINAL_LIMIT).then_some(Kind::Number { scale, least, span })
}

/// The least and greatest of some numbers, in units of 10^-`finer_scale`, if they fit.
fn range(numbers: Kind, finer_scale: u8) -> Option<(i128, i128)> {
    let Kind::Number { scale, least, span } = numbers else {
        return None;
    };
    let rescale = |units| times_power_of_ten(units, usize::from(finer_scale - scale));
    Some((rescale(least)?, rescale(least.checked_add_unsigned(span)?)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schema::{Domain, Key};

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
        assert_eq!(builder.finish(), (table(&[], 9).schema, None));
    }
}
