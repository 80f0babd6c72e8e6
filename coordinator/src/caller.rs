//! Who a client is, and what it may do.

use std::sync::Arc;

use hushql_common::value::normalise;
use hushql_common::wire::Failure;

/// The holder of a token. By default it may do anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Caller {
    /// Callers of one name share their limits.
    pub name: Arc<str>,
    /// The tables that it may read, unless that is all.
    pub tables: Option<Arc<[String]>>,
    /// The percentage of the clients and of the queries at once that may be its own.
    pub share: u8,
}

impl Caller {
    /// Whether it may read this table. Case does not matter.
    pub fn may_read(&self, table: &str) -> bool {
        let fold = |name: &str| normalise(name).to_lowercase();
        self.tables
            .as_ref()
            .is_none_or(|tables| tables.iter().any(|name| fold(name) == fold(table)))
    }

    /// The same words for a table that is withheld and one that is not there, which name no other.
    pub(crate) fn no_table(table: &str) -> Failure {
        Failure::refused(format_args!(
            "there is no table {table:?} that this token may read"
        ))
    }
}

impl Default for Caller {
    fn default() -> Self {
        Self {
            name: "".into(),
            tables: None,
            share: 100,
        }
    }
}
