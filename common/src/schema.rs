//! A table's public description.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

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
}

/// The public facts about a column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Column {
    /// The name in the header.
    pub name: String,
    /// The bytes in its longest cell.
    pub widest: u32,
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

/// What a cell or a constant is compared by.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    /// Normalised text.
    Text(Cow<'a, str>),
    /// The value's distance from the column's least, in units of the column's last decimal place.
    Ordinal(u128),
}

impl Schema {
    /// The kind of key that a column has.
    pub fn domain(&self, _column: usize) -> Domain {
        Domain::Hashed
    }

    /// A cell's key, or `None` for NULL.
    pub fn key<'a>(&self, _column: usize, cell: &'a str) -> Option<Key<'a>> {
        (!cell.is_empty()).then_some(Key::Text(cell.into()))
    }
}
