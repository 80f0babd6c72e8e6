//! Why rows do not make a table.

use super::declared::Type;
use hushql_common::schema::SchemaError;

/// Why rows do not make a table.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BuildError {
    /// The names are unfit, or a limit is passed.
    #[error(transparent)]
    Schema(#[from] SchemaError),
    /// A row has more or fewer cells than the header.
    #[error("the row's number of cells is {found}, and the header's is {expected}")]
    Ragged {
        /// The cells in the row.
        found: usize,
        /// The cells in the header.
        expected: usize,
    },
    /// Shards of zero rows were asked for.
    #[error("a shard must hold at least one row")]
    ShardRows,
    /// A type was given for a column that is not there.
    #[error("`column_type` names the column {0:?}, which is not in the header")]
    NoSuchColumn(String),
    /// A cell is not of the type that its column was given.
    #[error(
        "{cell:?} in the column {column:?} is not a {declared} as the column spells them; if it means NULL, use `null`"
    )]
    NotOfType {
        /// The column's name.
        column: String,
        /// The start of the cell.
        cell: String,
        /// The column's type.
        declared: Type,
    },
    /// Nothing says whether the day or the month comes first.
    #[error(
        "the dates in the column {column:?}, such as {cell:?}, may have the day or the month first; use `date_order = dmy` or `date_order = mdy`"
    )]
    AmbiguousDates {
        /// The column's name.
        column: String,
        /// A cell with two meanings.
        cell: String,
    },
    /// Nothing says which mark is decimal and which groups thousands.
    #[error(
        "the numbers in the column {column:?}, such as {cell:?}, may have decimals or thousands; use `decimal = point` or `decimal = comma`"
    )]
    AmbiguousNumbers {
        /// The column's name.
        column: String,
        /// A cell with two meanings.
        cell: String,
    },
}
