//! A statement as it was parsed.

use std::fmt;

use super::error::SqlError;
use super::expression::Item;
use super::name::Name;
use super::order::{SortKey, Target, Window};
use super::predicate::Predicate;
use super::tables::OwnTable;
use super::term::Named;

/// A supported `SELECT`, with its names not yet resolved.
#[derive(Clone)]
pub struct Statement {
    /// One or two.
    pub(super) sources: Vec<Source>,
    /// The source whose rows an outer join keeps.
    pub(super) kept: Option<usize>,
    pub(super) on: Predicate<Named>,
    pub(super) is_distinct: bool,
    pub(super) items: Vec<Item>,
    pub(super) predicate: Predicate<Named>,
    pub(super) groups: Vec<Target>,
    pub(super) having: Option<Predicate<Named>>,
    pub(super) order: Vec<SortKey<Target>>,
    pub(super) window: Window,
}

/// A table in `FROM`.
#[derive(Clone)]
pub(super) struct Source {
    pub(super) name: Name,
    /// Its alias, or else its name.
    pub(super) label: Name,
}

impl Statement {
    /// The name of the server's table, as the statement spells it. That of an own table never leaves the client.
    pub fn table(&self, own: &[OwnTable]) -> Result<&str, SqlError> {
        Ok(&self.sources[self.served(own)?].name.text)
    }

    /// Which source is the server's.
    pub(super) fn served(&self, own: &[OwnTable]) -> Result<usize, SqlError> {
        let served: Vec<_> = (0..self.sources.len())
            .filter(|&at| OwnTable::named(own, &self.sources[at].name).is_none())
            .collect();
        match served[..] {
            [at] if self.kept == Some(at) => Err(SqlError::Join(
                "an outer join can keep only the rows of your own table, since keeping the server's would take all of them",
            )),
            [at] => Ok(at),
            [] => Err(SqlError::OnlyOwnTables),
            _ => Err(SqlError::no_own_table("one table of a JOIN", own)),
        }
    }
}

impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Statement(..)")
    }
}
