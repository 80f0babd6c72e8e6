//! Why the store could not do what was asked.

use hushql_common::wire::{Failure, TablePart};
use hushql_table::BuildError;
use hushql_table::index::KeyError;

use crate::format::FormatError;

/// Why the store could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The location names no store, or its settings are incomplete.
    #[error("cannot open the store {location}: {cause}")]
    Open {
        /// The folder or URL.
        location: String,
        /// What is wrong.
        cause: String,
    },
    /// A new table's name is unfit.
    #[error("{0:?} cannot name a table: use up to 255 bytes of letters, digits, _ and -")]
    Name(String),
    /// There is no such table.
    #[error("there is no table {name:?}: {}", alternatives(.existing))]
    NoTable {
        /// The name asked for.
        name: String,
        /// The tables that there are.
        existing: Vec<String>,
    },
    /// A new table's name is taken.
    #[error("the table {0:?} exists already")]
    Exists(String),
    /// The rows to append are of another shape than the table's.
    #[error("cannot append to {table:?}: {difference}")]
    Mismatch {
        /// The table's name.
        table: String,
        /// The first difference.
        difference: String,
    },
    /// The header or a row is unfit.
    #[error(transparent)]
    Rows(#[from] BuildError),
    /// An index's key names no column.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// The change does not suit a table that is sealed, or one that is not.
    #[error("{0}")]
    Seal(String),
    /// There is no such index to drop.
    #[error("the table has no index on {0}")]
    NoIndex(String),
    /// Committing would have undone another writer's work.
    #[error(
        "the table {0:?} was changed by another command meanwhile, so this one changed nothing: run it again"
    )]
    Conflict(String),
    /// A file that a version needs is not there.
    #[error("{0} is missing from the store: it was lost, or vacuumed while still in use")]
    Missing(String),
    /// There is no such version to go back to.
    #[error("{0}; `hushql history` lists the versions")]
    NoVersion(String),
    /// A file is of a later format.
    #[error("{0}")]
    Newer(String),
    /// A file is damaged.
    #[error("{file} {cause}")]
    Unreadable {
        /// The file, within the store.
        file: String,
        /// What is wrong.
        cause: String,
    },
    /// The disk or the server failed.
    #[error("cannot {action} {file} in the store: {cause}")]
    Io {
        /// What was tried.
        action: &'static str,
        /// The file, within the store.
        file: String,
        /// The system's words.
        cause: String,
    },
}

impl StoreError {
    /// Whether the request is at fault, and not the store.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::Open { .. }
                | Self::Name(_)
                | Self::NoTable { .. }
                | Self::Exists(_)
                | Self::Mismatch { .. }
                | Self::Rows(_)
                | Self::Key(_)
                | Self::NoIndex(_)
                | Self::Seal(_)
                | Self::NoVersion(_)
        )
    }

    pub(crate) fn io(action: &'static str, file: impl ToString, cause: impl ToString) -> Self {
        Self::Io {
            action,
            file: file.to_string(),
            cause: cause.to_string(),
        }
    }

    pub(crate) fn unreadable(file: impl ToString, cause: impl ToString) -> Self {
        Self::Unreadable {
            file: file.to_string(),
            cause: cause.to_string(),
        }
    }
}

impl FormatError {
    pub(crate) fn in_file(self, file: impl std::fmt::Display) -> StoreError {
        match self {
            Self::Newer(_) => StoreError::Newer(format!("{file} {self}")),
            _ => StoreError::unreadable(file, self),
        }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Io { .. } => Self::unavailable(error),
            StoreError::Missing(_) => Self::missing(error),
            _ if error.is_bad_input() => Self::refused(error),
            _ => Self::internal(error),
        }
    }
}

/// The store does not hold what a task describes.
pub(crate) fn differs(
    TablePart {
        schema, version, ..
    }: &TablePart,
) -> Failure {
    Failure::missing(format_args!(
        "version {version} of {:?} is not as the coordinator describes it: do both use one store?",
        schema.table
    ))
}

fn alternatives(existing: &[String]) -> String {
    const SHOWN: usize = 20;
    let quoted: Vec<_> = existing
        .iter()
        .take(SHOWN)
        .map(|name| format!("{name:?}"))
        .collect();
    match existing.len() {
        0 => "the store has no tables".into(),
        1 => format!("the only table is {}", quoted[0]),
        2..=SHOWN => format!("the tables are {}", quoted.join(", ")),
        all => format!(
            "the tables are {} and {} more",
            quoted.join(", "),
            all - SHOWN
        ),
    }
}
