//! A statement as it was parsed.

use super::expression::Projection;
use super::name::Name;
use super::order::{SortKey, Target, Window};
use super::predicate::Predicate;

/// A supported `SELECT`, with its names not yet resolved.
#[derive(Clone, Debug)]
pub struct Statement {
    pub(super) table: Name,
    pub(super) projection: Projection,
    pub(super) predicate: Predicate,
    pub(super) order: Vec<SortKey<Target>>,
    pub(super) window: Window,
}

impl Statement {
    /// The table's name, as the statement spells it.
    pub fn table(&self) -> &str {
        &self.table.text
    }
}
