//! The types that a user can give a column.

use hushql_common::words;
use serde::{Deserialize, Serialize};

/// A type that a column can be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Type {
    /// Anything, compared as text.
    Text,
    /// Exact numbers, also when written like `007` or `1.1E+17`.
    Number,
    /// Dates with no time of day.
    Date,
    /// Dates with or without a time of day.
    Timestamp,
}

words!(Type: Text "text", Number "number", Date "date", Timestamp "timestamp");
