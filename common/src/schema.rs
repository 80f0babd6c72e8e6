//! A table's public description, and the keys by which its cells are compared.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::HashSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::index::{Index, IndexKey, MAX_INDEXES};
use crate::value::{DAY_SECONDS, Decimal, Moment, Spelling, normalise, plain_cell, plain_constant};

/// The most columns that a table may have.
pub const MAX_COLUMNS: usize = 1024;
/// The most bytes that the cells of one row, or the names in the header, may hold together.
pub const MAX_ROW_BYTES: usize = 60_000;
/// The most bytes in a table's name or its NULL marker.
pub const MAX_LABEL_BYTES: usize = 255;
/// The most bytes in a [`Column::stray`].
pub const MAX_STRAY_BYTES: usize = 32;
/// Every ordinal is below this.
pub const ORDINAL_LIMIT: u128 = 1 << 126;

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
    /// The indexes, of which no two have one key.
    pub indexes: Vec<Index>,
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
    /// How its numbers and dates are written.
    pub spelling: Spelling,
    /// A short cell, such as `NA`, that alone keeps a column of numbers or dates text.
    pub stray: Option<String>,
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
    /// Dates.
    Date {
        /// The earliest date, in days from 0001-01-01.
        least: u32,
        /// The days from the earliest date to the latest.
        span: u32,
    },
    /// Moments in UTC, counted in units of 10^-`scale` seconds from the start of 0001-01-01.
    Timestamp {
        /// The most decimal places that a cell's seconds need.
        scale: u8,
        /// The earliest moment, in units.
        least: i128,
        /// The latest moment less the earliest, in units.
        span: u128,
    },
}

/// Where a constant falls among a column's ordinals. It is a secret, so `Debug` withholds it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rank {
    /// How many of the ordinals `0..=largest` are less than the constant.
    pub below: u128,
    /// How many are less than it or equal to it.
    pub at_most: u128,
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
    /// There are too many indexes, or one is of no possible shape.
    #[error("a table has at most {MAX_INDEXES} indexes, each within its limits")]
    Indexes,
}

impl Schema {
    /// The kind of key that a column has.
    pub fn domain(&self, column: usize) -> Domain {
        match self
            .columns
            .get(column)
            .and_then(|column| column.kind.bounds())
        {
            Some((_, largest)) => Domain::Ordinal { largest },
            None => Domain::Hashed,
        }
    }

    /// The key of a cell in the file's spelling, or `None` for NULL and for a value that the
    /// column cannot hold.
    pub fn key<'a>(&self, column: usize, cell: &'a str) -> Option<Key<'a>> {
        let text = self.content(cell)?;
        let Column { kind, spelling, .. } = self.columns.get(column)?;
        match kind {
            Kind::Text => Some(Key::Text(text)),
            Kind::Number { .. } | Kind::WideNumber => {
                let plain = plain_cell(&text, spelling.decimal.unwrap_or_default(), true)?;
                kind.number_key(Decimal::parse(&plain)?)
            }
            Kind::Date { .. } | Kind::Timestamp { .. } => {
                let moment = Moment::parse(&text, spelling.order.unwrap_or_default(), true)?;
                kind.rank_moment(moment)?.key()
            }
        }
    }

    /// Whether both describe one table, apart from what a peer of protocol version 1 cannot know.
    pub fn has_same_rows(&self, other: &Self) -> bool {
        let released = |schema: &Self| Self {
            indexes: Vec::new(),
            ..schema.clone()
        };
        released(self) == released(other)
    }

    /// The columns' names.
    pub fn header(&self) -> Vec<&str> {
        self.columns.iter().map(|column| &*column.name).collect()
    }

    /// The index on this key, if there is one.
    pub fn index(&self, key: IndexKey) -> Option<&Index> {
        self.indexes.iter().find(|index| index.key == key)
    }

    /// An index's key as SQL spells it.
    pub fn key_name(&self, key: IndexKey) -> String {
        key.case.around(
            self.columns
                .get(key.column)
                .map_or("", |column| &column.name),
        )
    }

    /// What an index hashes for a key of this column. Unlike an ordinal, it stays the same when
    /// appended rows widen the column's range or add decimals.
    pub fn lasting_key<'a>(&self, column: usize, key: Key<'a>) -> Cow<'a, str> {
        let ordinal = match key {
            Key::Text(text) => return text,
            Key::Ordinal(ordinal) => ordinal,
        };
        let (units, scale) = match self.columns.get(column).map(|column| column.kind) {
            Some(Kind::Number { scale, least, .. } | Kind::Timestamp { scale, least, .. }) => {
                (least.wrapping_add_unsigned(ordinal), scale.into())
            }
            Some(Kind::Date { least, .. }) => (
                i128::from(least)
                    .wrapping_add_unsigned(ordinal)
                    .wrapping_mul(DAY_SECONDS.into()),
                0,
            ),
            _ => (0, 0),
        };
        // As `Decimal::canonical` spells it, which is the key of a number too wide for ordinals.
        let (sign, digits) = (if units < 0 { "-" } else { "" }, units.unsigned_abs());
        let digits = format!("{digits:00$}", scale + 1);
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        match fraction.trim_end_matches('0') {
            "" => format!("{sign}{whole}"),
            fraction => format!("{sign}{whole}.{fraction}"),
        }
        .into()
    }

    /// Whether a cell is NULL.
    pub fn is_null(&self, cell: &str) -> bool {
        self.content(cell).is_none()
    }

    /// Orders two cells of a column by value, and text by code point. NULLs come first.
    pub fn compare(&self, column: usize, a: &str, b: &str) -> Ordering {
        let kind = self.columns.get(column).map(|column| column.kind);
        match (self.key(column, a), self.key(column, b)) {
            (Some(Key::Ordinal(a)), Some(Key::Ordinal(b))) => a.cmp(&b),
            (Some(Key::Text(a)), Some(Key::Text(b))) => {
                match (kind, Decimal::parse(&a), Decimal::parse(&b)) {
                    (Some(Kind::WideNumber), Some(a), Some(b)) => a.compare(b),
                    _ => a.cmp(&b),
                }
            }
            (a, b) => a.is_some().cmp(&b.is_some()),
        }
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
        let is_possible = |index: &Index| index.is_possible(self.columns.len());
        if self.indexes.len() > MAX_INDEXES || !self.indexes.iter().all(is_possible) {
            return Err(SchemaError::Indexes);
        }
        let mut names = HashSet::new();
        for Column {
            name,
            widest,
            kind,
            stray,
            ..
        } in &self.columns
        {
            if !names.insert(normalise(name)) {
                return Err(SchemaError::RepeatedName(name.clone()));
            }
            if *widest > self.longest_row
                || kind.bounds().is_some_and(|(_, span)| span >= ORDINAL_LIMIT)
                || stray
                    .as_ref()
                    .is_some_and(|cell| cell.len() > MAX_STRAY_BYTES)
            {
                return Err(SchemaError::Impossible(name.clone()));
            }
        }
        Ok(())
    }

    /// A cell's normalised text, or `None` for NULL.
    pub fn content<'a>(&self, cell: &'a str) -> Option<Cow<'a, str>> {
        let text = normalise(cell);
        (!text.is_empty() && self.null.as_deref() != Some(&text)).then_some(text)
    }
}

impl Kind {
    /// The key of a normalised constant in SQL's spelling, or `None` if no cell of such a column
    /// can equal it. Unlike [`Schema::key`], it knows nothing of the NULL marker.
    pub fn key(self, text: Cow<'_, str>) -> Option<Key<'_>> {
        match self {
            Self::Text => Some(Key::Text(text)),
            Self::WideNumber => self.number_key(Decimal::parse(&plain_constant(text.trim())?)?),
            _ => self.rank(&text)?.key(),
        }
    }

    /// Where a constant in SQL's spelling falls among the ordinals: a number of any size or
    /// precision, or an ISO date or timestamp. `None` if it is not of the column's type, or the
    /// column has no ordinals.
    pub fn rank(self, text: &str) -> Option<Rank> {
        let text = text.trim();
        match self {
            Self::Number { .. } => self.rank_number(Decimal::parse(&plain_constant(text)?)?),
            _ => self.rank_moment(Moment::parse_constant(text)?),
        }
    }

    /// The least value and the largest ordinal, if there are ordinals.
    fn bounds(self) -> Option<(i128, u128)> {
        match self {
            Self::Text | Self::WideNumber => None,
            Self::Date { least, span } => Some((least.into(), span.into())),
            Self::Number { least, span, .. } | Self::Timestamp { least, span, .. } => {
                Some((least, span))
            }
        }
    }

    fn number_key(self, number: Decimal<'_>) -> Option<Key<'static>> {
        match self {
            Self::WideNumber => Some(Key::Text(number.canonical().into())),
            _ => self.rank_number(number)?.key(),
        }
    }

    fn rank_number(self, number: Decimal<'_>) -> Option<Rank> {
        let Self::Number { scale, span, .. } = self else {
            return None;
        };
        match number.floor(scale) {
            Some(floor) => self.rank_units(floor, number.places() <= scale.into()),
            None if number.is_negative() => Some(Rank::between(0)),
            None => Some(Rank::between(span.saturating_add(1))),
        }
    }

    fn rank_moment(self, moment: Moment<'_>) -> Option<Rank> {
        match self {
            Self::Date { .. } => self.rank_units(
                moment.seconds.div_euclid(DAY_SECONDS).into(),
                moment.seconds % DAY_SECONDS == 0 && moment.places() == 0,
            ),
            Self::Timestamp { scale, .. } => {
                self.rank_units(moment.floor(scale)?, moment.places() <= scale.into())
            }
            _ => None,
        }
    }

    /// The rank of `floor`, or of a value between it and the next if it is not `exact`.
    fn rank_units(self, floor: i128, exact: bool) -> Option<Rank> {
        let (least, span) = self.bounds()?;
        let distance = floor.abs_diff(least);
        let at_most = distance.min(span).saturating_add(1);
        Some(if floor < least {
            Rank::between(0)
        } else if exact && distance <= span {
            Rank {
                below: distance,
                at_most,
            }
        } else {
            Rank::between(at_most)
        })
    }
}

impl Rank {
    /// The rank of a constant that equals no ordinal.
    fn between(below: u128) -> Self {
        Self {
            below,
            at_most: below,
        }
    }

    fn key(self) -> Option<Key<'static>> {
        (self.below < self.at_most).then_some(Key::Ordinal(self.below))
    }
}

impl fmt::Debug for Rank {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Rank(..)")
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

#[cfg(test)]
mod tests;
