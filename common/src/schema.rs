//! A table's public description, and the keys by which its cells are compared.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::value::{Decimal, day_number, normalise};

/// The most columns that a table may have.
pub const MAX_COLUMNS: usize = 1024;
/// The most bytes that the cells of one row, or the names in the header, may hold together.
pub const MAX_ROW_BYTES: usize = 60_000;
/// The most bytes in a table's name or its NULL marker.
pub const MAX_LABEL_BYTES: usize = 255;
/// Every ordinal is below this.
pub(crate) const ORDINAL_LIMIT: u128 = 1 << 126;

/// The public facts about a table, from which a query is planned.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schema {
    /// The table's name.
    pub table: String,
    /// The number of rows.
    pub rows: u64,
    /// The most bytes that the cells of one row hold together.
    pub longest_row: u32,
    /// The columns, in the file's order.
    pub columns: Vec<Column>,
    /// Normalised text that means NULL, as an empty cell always does.
    pub null: Option<String>,
}

/// The public facts about a column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    /// The name in the header.
    pub name: String,
    /// The bytes in its longest cell.
    pub widest: u32,
    /// What its cells hold, NULLs aside.
    pub kind: Kind,
}

/// What a column holds, as inferred from all its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    /// Anything.
    Text,
    /// Exact decimals, counted in units of 10^-`scale`.
    Number {
        /// The most decimal places that a cell needs.
        scale: u8,
        /// The least value, in units.
        least: i128,
        /// The greatest value less the least, in units.
        span: u128,
    },
    /// Exact decimals that are too long or too far apart to have ordinals.
    WideNumber,
    /// `YYYY-MM-DD` dates.
    Date {
        /// The earliest date, in days from 0001-01-01.
        least: u32,
        /// The days from the earliest date to the latest.
        span: u32,
    },
}

/// The kind of key that a column's cells have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// Keys are [`Key::Text`], and are compared through a salted hash.
    Hashed,
    /// Keys are [`Key::Ordinal`], and are compared exactly.
    Ordinal {
        /// No cell has a larger ordinal. It is below 2^126.
        largest: u128,
    },
}

/// What a cell or a constant is compared by. It may be a secret, so `Debug` withholds the value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    /// Normalised text.
    Text(Cow<'a, str>),
    /// The value's distance from the column's least, in units of the column's last decimal place.
    Ordinal(u128),
}

/// Why a schema describes no table that hushql can hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SchemaError {
    /// The table's name is empty or too long.
    #[error("a table's name must have 1 to {MAX_LABEL_BYTES} bytes")]
    TableName,
    /// The NULL marker is too long.
    #[error("the NULL marker is over the limit of {MAX_LABEL_BYTES} bytes")]
    NullMarker,
    /// There are no columns, or too many.
    #[error("there are {0} columns, and a table must have 1 to {MAX_COLUMNS}")]
    ColumnCount(usize),
    /// Two columns have one name.
    #[error("the column name {0:?} is repeated in the header")]
    RepeatedName(String),
    /// A row, or the header, is too long.
    #[error("a row of {0} bytes is over the limit of {MAX_ROW_BYTES} bytes")]
    RowTooLong(usize),
    /// A column is wider than the longest row, or spans too many values.
    #[error("the column {0:?} has an impossible width or range")]
    Impossible(String),
}

impl Schema {
    /// The kind of key that a column has.
    pub fn domain(&self, column: usize) -> Domain {
        match self.columns.get(column).map(|column| column.kind) {
            Some(Kind::Number { span, .. }) => Domain::Ordinal { largest: span },
            Some(Kind::Date { span, .. }) => Domain::Ordinal {
                largest: span.into(),
            },
            Some(Kind::Text | Kind::WideNumber) | None => Domain::Hashed,
        }
    }

    /// A cell's key, or `None` for NULL and for a value that the column cannot hold.
    pub fn key<'a>(&self, column: usize, cell: &'a str) -> Option<Key<'a>> {
        let text = self.content(cell)?;
        self.columns.get(column)?.kind.key(text)
    }

    /// Checks the limits that the rest of hushql relies on. Call it on any schema from a peer.
    pub fn validate(&self) -> Result<(), SchemaError> {
        if !(1..=MAX_LABEL_BYTES).contains(&self.table.len()) {
            return Err(SchemaError::TableName);
        }
        if self
            .null
            .as_ref()
            .is_some_and(|marker| marker.len() > MAX_LABEL_BYTES)
        {
            return Err(SchemaError::NullMarker);
        }
        if !(1..=MAX_COLUMNS).contains(&self.columns.len()) {
            return Err(SchemaError::ColumnCount(self.columns.len()));
        }
        let header: usize = self.columns.iter().map(|column| column.name.len()).sum();
        let longest = header.max(self.longest_row as usize);
        if longest > MAX_ROW_BYTES {
            return Err(SchemaError::RowTooLong(longest));
        }
        let mut names = HashSet::new();
        for Column { name, widest, kind } in &self.columns {
            if !names.insert(normalise(name)) {
                return Err(SchemaError::RepeatedName(name.clone()));
            }
            if *widest > self.longest_row
                || matches!(kind, Kind::Number { span, .. } if *span >= ORDINAL_LIMIT)
            {
                return Err(SchemaError::Impossible(name.clone()));
            }
        }
        Ok(())
    }

    /// A cell's normalised text, or `None` for NULL.
    pub(crate) fn content<'a>(&self, cell: &'a str) -> Option<Cow<'a, str>> {
        let text = normalise(cell);
        (!text.is_empty() && self.null.as_deref() != Some(&text)).then_some(text)
    }
}

impl Kind {
    /// The key of a normalised value, or `None` if no cell of such a column can equal it.
    /// Unlike [`Schema::key`], it knows nothing of the NULL marker.
    pub fn key(self, text: Cow<'_, str>) -> Option<Key<'_>> {
        match self {
            Self::Text => Some(Key::Text(text)),
            Self::WideNumber => Some(Key::Text(Decimal::parse(&text)?.canonical().into())),
            Self::Number { scale, least, span } => {
                ordinal(Decimal::parse(&text)?.scaled(scale)?, least, span)
            }
            Self::Date { least, span } => {
                ordinal(day_number(&text)?.into(), least.into(), span.into())
            }
        }
    }
}

impl Key<'_> {
    /// The same key, borrowing nothing.
    pub fn into_owned(self) -> Key<'static> {
        match self {
            Self::Text(text) => Key::Text(text.into_owned().into()),
            Self::Ordinal(ordinal) => Key::Ordinal(ordinal),
        }
    }
}

impl fmt::Debug for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

fn ordinal(value: i128, least: i128, span: u128) -> Option<Key<'static>> {
    let distance = value.abs_diff(least);
    (value >= least && distance <= span).then_some(Key::Ordinal(distance))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn schema(kind: Kind) -> Schema {
        Schema {
            table: "t".into(),
            rows: 1,
            longest_row: 8,
            columns: vec![Column {
                name: "a".into(),
                widest: 8,
                kind,
            }],
            null: Some("NA".into()),
        }
    }

    #[test]
    fn ordinals_stay_within_the_domain() {
        let schema = schema(Kind::Number {
            scale: 1,
            least: -15,
            span: 30,
        });
        assert_eq!(schema.domain(0), Domain::Ordinal { largest: 30 });
        assert_eq!(schema.key(0, "-1.5"), Some(Key::Ordinal(0)));
        assert_eq!(schema.key(0, " 1.500 "), Some(Key::Ordinal(30)));
        for cell in ["-1.6", "1.6", "0.05", "x", "", " NA", &"9".repeat(99)] {
            assert_eq!(schema.key(0, cell), None, "{cell}");
        }
        assert_eq!(schema.key(1, "0"), None);
    }

    #[test]
    fn extreme_bounds_from_a_peer_do_not_overflow() {
        for (scale, least) in [(0, i128::MIN), (0, i128::MAX), (255, 0)] {
            let schema = schema(Kind::Number {
                scale,
                least,
                span: 5,
            });
            assert_eq!((schema.key(0, "7"), schema.key(0, "-7")), (None, None));
        }
    }

    #[test]
    fn debug_withholds_the_value() {
        assert_eq!(
            format!("{:?}", schema(Kind::Text).key(0, "secret")),
            "Some(Key(..))"
        );
    }

    #[test]
    fn validation_names_the_fault() {
        let fault = |damage: fn(&mut Schema)| {
            let mut schema = schema(Kind::Text);
            damage(&mut schema);
            schema.validate().err()
        };
        let impossible = Some(SchemaError::Impossible("a".into()));
        assert_eq!(fault(|_| ()), None);
        assert_eq!(fault(|s| s.table.clear()), Some(SchemaError::TableName));
        assert_eq!(
            fault(|s| s.null = Some("x".repeat(256))),
            Some(SchemaError::NullMarker)
        );
        assert_eq!(
            fault(|s| s.columns.clear()),
            Some(SchemaError::ColumnCount(0))
        );
        assert_eq!(
            fault(|s| s.longest_row = 60_001),
            Some(SchemaError::RowTooLong(60_001))
        );
        assert_eq!(fault(|s| s.columns[0].widest = 9), impossible);
        assert_eq!(
            fault(|s| s.columns[0].kind = Kind::Number {
                scale: 0,
                least: 0,
                span: 1 << 126
            }),
            impossible
        );
        assert_eq!(
            fault(|s| s.columns.extend_from_within(..)),
            Some(SchemaError::RepeatedName("a".into()))
        );
    }
}
