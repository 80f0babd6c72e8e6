//! Reads the name of an index's key.

use hushql_common::filter::Case;
use hushql_common::index::IndexKey;

use crate::builder::find_column;

/// A key that names no column.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is no key for an index: give a column of the table, or lower(COLUMN), loose(COLUMN) or domain(COLUMN)"
)]
pub struct KeyError(String);

/// The key that `COLUMN` or `FUNCTION(COLUMN)` names. A column may be in double quotes, and its case
/// matters only where it tells two apart.
pub fn find_key(header: &[&str], text: &str) -> Result<IndexKey, KeyError> {
    let column = |name: &str, case| {
        let unquoted = name
            .trim()
            .strip_prefix('"')
            .and_then(|name| name.strip_suffix('"'));
        let column = find_column(header, name).or_else(|| find_column(header, unquoted?))?;
        Some(IndexKey { column, case })
    };
    let call = || {
        let (function, inner) = text.trim().strip_suffix(')')?.split_once('(')?;
        column(inner, Case::of_function(function.trim())?)
    };
    column(text, Case::Exact)
        .or_else(call)
        .ok_or_else(|| KeyError(text.into()))
}
