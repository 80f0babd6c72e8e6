//! A table's public description, and the keys by which its cells are compared.

mod key;
mod kind;
mod names;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::contents::{Class, Contents, Form, MAX_VALUES, Odd, Whole};
use crate::index::{Index, IndexKey, MAX_INDEXES, Seal};
use crate::value::{DAY_SECONDS, Decimal, Moment, Network, Spelling, normalise, plain_cell};
pub use key::{Domain, Key};
pub use kind::{Kind, Rank};
pub use names::MAX_NAME_BYTES;

/// The most columns that a table may have.
pub const MAX_COLUMNS: usize = 1024;
/// The most bytes that the cells of one row, or the names in the header, may hold together.
pub const MAX_ROW_BYTES: usize = 60_000;
/// The most bytes in a table's name or its NULL marker.
pub const MAX_LABEL_BYTES: usize = 255;
/// The most bytes in a [`Column::stray`].
pub const MAX_STRAY_BYTES: usize = 32;
/// Every ordinal of a [`Kind`] is below this.
pub const ORDINAL_LIMIT: u128 = 1 << 126;

const DICTIONARY_BYTES: usize = 32 << 10;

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
    /// If there is one, rows can be had only by their keys, and the columns' facts are the widest possible.
    pub seal: Option<Seal>,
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
    /// What else is known of its cells.
    pub contents: Contents,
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
    /// A column's name is longer than a client accepts.
    #[error("a column's name is over the limit of {MAX_NAME_BYTES} bytes")]
    LongName,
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

impl Column {
    /// A cell that keeps the column from being what most of its cells are.
    pub fn odd(&self) -> Option<Odd> {
        let stray = |cell: &String| Odd {
            among: Class::Number,
            cell: cell.clone(),
        };
        let stray = self
            .stray
            .as_ref()
            .filter(|_| self.contents.form == Form::Plain)
            .map(stray);
        self.contents.odd.clone().or(stray)
    }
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
        let released = |schema: &Self| {
            let mut schema = schema.clone();
            schema.indexes.clear();
            for column in &mut schema.columns {
                column.contents = Contents::default();
            }
            schema
        };
        released(self) == released(other)
    }

    /// Drops dictionaries until the rest are small together, since a schema travels with every query.
    pub fn trim_dictionaries(&mut self) {
        let mut sizes: Vec<_> = self
            .columns
            .iter_mut()
            .map(|column| (column.contents.dictionary_bytes(), column))
            .collect();
        sizes.sort_by_key(|&(bytes, _)| bytes);
        let mut total = 0;
        for (bytes, column) in sizes {
            total += bytes;
            if total > DICTIONARY_BYTES {
                column.contents.values.clear();
            }
        }
    }

    /// Refuses a sealed table, for a plan that reads every row.
    pub fn check_unsealed(&self) -> Result<(), String> {
        match self.seal {
            Some(_) => Err(format!(
                "the table is sealed, so it gives only the rows of keys that are asked for: the query must require = or IN on {}, or join on it",
                self.key_names().join(" or ")
            )),
            None => Ok(()),
        }
    }

    /// A column's dictionary, which is empty if it has none.
    pub fn values(&self, column: usize) -> &[String] {
        self.columns
            .get(column)
            .map_or(&[], |column| &column.contents.values)
    }

    /// A column's form.
    pub fn form(&self, column: usize) -> Form {
        self.columns
            .get(column)
            .map(|column| column.contents.form)
            .unwrap_or_default()
    }

    /// How an equality on this key sees the cells.
    pub fn case(&self, IndexKey { column, case }: IndexKey) -> Case {
        match case {
            Case::Exact => self.form(column).case(),
            _ => case,
        }
    }

    /// The kind of key by which a range compares a column.
    pub fn range_domain(&self, column: usize) -> Domain {
        let largest = self
            .form(column)
            .extent()
            .and_then(|extent| extent.largest());
        largest.map_or_else(
            || self.domain(column),
            |largest| Domain::Ordinal { largest },
        )
    }

    /// That key for a cell. A network has its first address's, or its `last`'s.
    pub fn range_key<'a>(&self, column: usize, cell: &'a str, last: bool) -> Option<Key<'a>> {
        let ordinal = match (self.form(column), self.key(column, cell)?) {
            (Form::Networks(extent, _), Key::Text(text)) => {
                extent.ordinal(Network::parse(&text)?.ordinals()[usize::from(last)].into())
            }
            (Form::Integers(extent), Key::Text(text)) => {
                extent.ordinal(Whole::floor(Decimal::parse(&text)?)?)
            }
            (_, key) => return Some(key),
        };
        ordinal.map(Key::Ordinal)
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

    /// The keys of all its indexes, as SQL spells them.
    pub fn key_names(&self) -> Vec<String> {
        let keys = self.indexes.iter().map(|index| index.key);
        keys.map(|key| self.key_name(key)).collect()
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
            (Some(Key::Text(a)), Some(Key::Text(b)))
                if self.form(column).case() == Case::Network =>
            {
                (Network::parse(&a), a).cmp(&(Network::parse(&b), b))
            }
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
        // The time that a client takes over a dictionary could otherwise be made to show its pattern.
        let (mut names, mut dictionaries) = (HashSet::new(), 0);
        for Column {
            name,
            widest,
            kind,
            stray,
            contents,
            ..
        } in &self.columns
        {
            if !names.insert(normalise(name)) {
                return Err(SchemaError::RepeatedName(name.clone()));
            }
            dictionaries += contents.dictionary_bytes();
            if *widest > self.longest_row
                || dictionaries > DICTIONARY_BYTES
                || contents.values.len() > MAX_VALUES
                || kind.bounds().is_some_and(|(_, span)| span >= ORDINAL_LIMIT)
                || (contents.form.extent())
                    .is_some_and(|extent| extent.largest().is_none() || kind.bounds().is_some())
                || (stray.iter().chain(contents.odd.iter().map(|odd| &odd.cell)))
                    .any(|cell| cell.len() > MAX_STRAY_BYTES)
            {
                return Err(SchemaError::Impossible(name.clone()));
            }
        }
        Ok(())
    }

    /// A cell's normalised text, or `None` for NULL.
    #[inline]
    pub fn content<'a>(&self, cell: &'a str) -> Option<Cow<'a, str>> {
        let text = normalise(cell);
        (!text.is_empty() && self.null.as_deref() != Some(&text)).then_some(text)
    }
}

#[cfg(test)]
mod tests;
