//! The keys that a join or a subquery takes from a table of the client's own.
//!
//! The server learns how long a list is, so that follows from the client's table and the SQL alone.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use hushql_common::batch::MAX_KEYS;
use hushql_common::value::normalise;

use super::error::SqlError;
use super::tables::OwnTable;
use crate::constant::Constant;

/// A constant for each different cell.
#[derive(Default)]
pub(super) struct List {
    seen: HashSet<String>,
    pub constants: Vec<Constant>,
}

impl List {
    /// The cell's constant: as SQL spells its value, if that is given, and otherwise its text.
    pub fn add(&mut self, cell: &str, plain: Option<String>) -> Constant {
        let cell = normalise(cell).into_owned();
        let constant = Constant::text(plain.unwrap_or_else(|| cell.clone()));
        if self.seen.insert(cell) {
            self.constants.push(constant.clone());
        }
        constant
    }
}

/// Refuses a list that would be too long, before it is made: it takes hundreds of bytes for a key,
/// and this takes eight for a row. `key_of` gives a row's cell, if the row adds one to the list.
pub(super) fn check_length(
    table: &OwnTable,
    key_of: impl Fn(&[&str]) -> Option<String>,
) -> Result<(), SqlError> {
    if table.schema.rows <= MAX_KEYS {
        return Ok(());
    }
    let hasher = RandomState::new();
    let mut hashes = Vec::with_capacity(table.schema.rows as usize);
    let cells = table.rows().filter_map(|row| key_of(&row));
    hashes.extend(cells.map(|cell| hasher.hash_one(normalise(&cell))));
    hashes.sort_unstable();
    hashes.dedup();
    if hashes.len() as u64 > MAX_KEYS {
        return Err(SqlError::TooManyKeys);
    }
    Ok(())
}
