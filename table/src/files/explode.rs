//! A row for each of the values in a cell.

use serde_json::value::RawValue;

use super::error::Cause;
use super::{ReadOptions, Row};
use crate::builder::find_column;

/// The most rows that one may become.
const MAX_ROWS: usize = 1 << 20;

/// With several columns, it gives every combination of their values.
pub(super) struct Explode {
    columns: Vec<Column>,
    /// The row that is being repeated.
    source: Row,
    /// The combinations that are still to come.
    left: std::ops::Range<usize>,
}

struct Column {
    at: usize,
    separator: Option<String>,
    values: Vec<String>,
}

impl Explode {
    pub(super) fn new(
        header: &[&str],
        options: &ReadOptions,
        default: Option<&str>,
    ) -> Result<Option<Self>, Cause> {
        let column = |(name, separator): &(String, Option<String>)| {
            Ok(Column {
                at: find_column(header, name)
                    .ok_or_else(|| Cause::NothingToExplode(name.clone()))?,
                separator: separator
                    .as_deref()
                    .filter(|text| !text.is_empty())
                    .or(default)
                    .map(String::from),
                values: Vec::new(),
            })
        };
        let mut columns: Vec<_> = options
            .explode
            .iter()
            .map(column)
            .collect::<Result<_, Cause>>()?;
        columns.sort_by_key(|column| column.at);
        columns.dedup_by_key(|column| column.at);
        Ok((!columns.is_empty()).then(|| Self {
            columns,
            source: Row::default(),
            left: 0..0,
        }))
    }

    /// The next row, from those that `read` gives.
    pub(super) fn read(
        &mut self,
        row: &mut Row,
        read: impl FnOnce(&mut Row) -> Result<bool, Cause>,
    ) -> Result<bool, Cause> {
        if self.left.is_empty() {
            if !read(&mut self.source)? {
                return Ok(false);
            }
            self.left = 0..1;
            for column in &mut self.columns {
                column.values = values(
                    self.source.cells().nth(column.at).unwrap_or_default(),
                    column.separator.as_deref(),
                );
                self.left.end = self.left.end.saturating_mul(column.values.len());
            }
            if self.left.end > MAX_ROWS {
                return Err(Cause::TooManyValues(MAX_ROWS));
            }
        }
        let (number, mut period) = (self.left.next().unwrap_or_default(), self.left.end);
        row.resize(0);
        for (at, cell) in self.source.cells().enumerate() {
            row.push(match self.columns.iter().find(|column| column.at == at) {
                Some(Column { values, .. }) => {
                    period /= values.len();
                    &values[number / period % values.len()]
                }
                None => cell,
            });
        }
        Ok(true)
    }
}

/// At least one: a cell with none gives NULL.
fn values(cell: &str, separator: Option<&str>) -> Vec<String> {
    let text = |value: &RawValue| {
        serde_json::from_str::<Option<String>>(value.get())
            .map_or_else(|_| value.get().into(), Option::unwrap_or_default)
    };
    let mut values: Vec<String> = match (serde_json::from_str::<Vec<&RawValue>>(cell), separator) {
        (Ok(elements), _) => elements.into_iter().map(text).collect(),
        (Err(_), Some(separator)) => cell.split(separator).map(String::from).collect(),
        (Err(_), None) => vec![cell.into()],
    };
    values = values
        .iter()
        .map(|value| value.trim().to_owned())
        .filter(|value| !value.is_empty())
        .collect();
    values.resize(values.len().max(1), String::new());
    values
}
