//! The keys that a join or a subquery takes from a table of the client's own.
//!
//! The server learns how long a list is, so that follows from the client's table and the SQL alone.

use std::collections::HashSet;

use hushql_common::value::normalise;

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
