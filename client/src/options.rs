//! What a caller can choose about a query.

use std::fmt;
use std::time::Duration;

use hushql_table::{DEFAULT_SHARD_ROWS, Table};

use crate::Error;
use crate::sql::OwnTable;

/// A way to answer a query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plan {
    /// The server tests every row. It takes any predicate.
    #[default]
    Scan,
    /// The client fetches the pages of an index in which its keys would lie.
    Index,
    /// The server evaluates thousands of keys at once against an index.
    Batch,
    /// The server sends some consecutive rows in the clear, for a `LIMIT` with no `WHERE`.
    Read,
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Scan => "scan",
            Self::Index => "index",
            Self::Batch => "batch",
            Self::Read => "read",
        })
    }
}

/// The choices about a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    pub(crate) max_rows: u64,
    pub(crate) early_abort: bool,
    pub(crate) reveal_count: bool,
    pub(crate) timeout: Option<Duration>,
    pub(crate) plan: Option<Plan>,
    pub(crate) tables: Vec<OwnTable>,
}

impl Options {
    /// The rows that a reply has room for unless [`Options::max_rows`] says otherwise.
    pub const DEFAULT_MAX_ROWS: u64 = 100;

    /// Makes room in the reply for this many rows. It is no cut: all matches are returned when
    /// they fit, and otherwise the query ends in [`Overflow`](crate::Error::Overflow). The
    /// server sees the room, which is rounded up to 1, 2 or 5 times a power of ten. In a batch or a
    /// join, it is room for each key.
    #[must_use]
    pub fn max_rows(mut self, max_rows: u64) -> Self {
        self.max_rows = max_rows;
        self
    }

    /// Checks first whether the constant of a required equality is in the table at all, and skips
    /// the scan if not. **The server learns which.**
    #[must_use]
    pub fn early_abort(mut self, early_abort: bool) -> Self {
        self.early_abort = early_abort;
        self
    }

    /// Decrypts the number of matches first, and asks for a reply of about the size that they
    /// need, whatever [`Options::max_rows`] says. **The server learns roughly that number.**
    #[must_use]
    pub fn reveal_count(mut self, reveal_count: bool) -> Self {
        self.reveal_count = reveal_count;
        self
    }

    /// Insists on a plan, and is refused if that cannot answer the query. By default an index is
    /// used where one serves, unless a round trip is asked for, since those belong to the scan.
    /// [`Plan::Index`] allows a batch too.
    #[must_use]
    pub fn plan(mut self, plan: Plan) -> Self {
        self.plan = Some(plan);
        self
    }

    /// Adds a table that never leaves this process, for `JOIN` and `IN (SELECT …)`. The server learns
    /// only the number of different keys that a query takes from it, rounded up to a power of two.
    #[must_use]
    pub fn with_table(mut self, table: Table) -> Self {
        self.tables.push(OwnTable::new(table));
        self
    }

    /// Like [`Options::with_table`], from rows in memory. Types are inferred as in a file, and an empty cell is NULL.
    pub fn with_rows(
        self,
        name: &str,
        header: &[&str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Result<Self, Error> {
        let table = Table::from_rows(name, header, rows, DEFAULT_SHARD_ROWS);
        Ok(self.with_table(
            table.map_err(|cause| {
                Error::Sql(format!("the table {name:?} cannot be used: {cause}"))
            })?,
        ))
    }

    /// Gives up with [`TimedOut`](crate::Error::TimedOut) once the query has waited this long for
    /// the server, in all. By default it waits for as long as the server sends heartbeats.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_rows: Self::DEFAULT_MAX_ROWS,
            early_abort: false,
            reveal_count: false,
            timeout: None,
            plan: None,
            tables: Vec::new(),
        }
    }
}
