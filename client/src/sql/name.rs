//! How names in a statement find their table and columns.

use hushql_common::schema::Schema;
use hushql_common::value::normalise;
use sqlparser::ast::Ident;

use super::error::SqlError;

/// A name, quoted or not. Case matters only where it tells two columns apart.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Name {
    pub(super) text: String,
}

impl Name {
    pub(super) fn new(ident: &Ident) -> Self {
        Self {
            text: normalise(&ident.value).into_owned(),
        }
    }

    /// Whether this is `other`, in any case.
    pub(super) fn is(&self, other: &str) -> bool {
        fold(&self.text) == fold(other)
    }

    /// Checks that this names the table `actual`.
    pub(super) fn expect_table(&self, actual: &str) -> Result<(), SqlError> {
        if self.is(actual) {
            return Ok(());
        }
        Err(SqlError::UnknownTable {
            name: self.text.clone(),
            actual: actual.into(),
        })
    }

    /// The index of the column that this names.
    pub(super) fn column(&self, schema: &Schema) -> Result<usize, SqlError> {
        let names = || schema.columns.iter().map(|column| column.name.as_str());
        if let Some(exact) = names().position(|name| normalise(name) == self.text) {
            return Ok(exact);
        }
        let folded = fold(&self.text);
        let mut fits = names().enumerate().filter(|(_, name)| fold(name) == folded);
        match (fits.next(), fits.next()) {
            (Some((index, _)), None) => Ok(index),
            (Some(_), Some(_)) => Err(SqlError::AmbiguousColumn(self.text.clone())),
            (None, _) => {
                // The distance takes quadratic time, so very long names are judged by their start.
                let start = |name: &str| fold(name).chars().take(64).collect::<String>();
                let wanted = start(&self.text);
                let nearest =
                    names().min_by_key(|name| strsim::osa_distance(&wanted, &start(name)));
                let nearest = nearest.unwrap_or_default();
                let is_far =
                    2 * strsim::osa_distance(&wanted, &start(nearest)) > wanted.chars().count();
                Err(SqlError::UnknownColumn {
                    name: self.text.clone(),
                    nearest: nearest.into(),
                    hint: if is_far { HEADER_ELSEWHERE } else { "" },
                })
            }
        }
    }
}

const HEADER_ELSEWHERE: &str = "; if the file's header is on another line, or it has none, read it with `header_line` or `columns`";

/// A header that is commented out may leave its mark on the first name.
fn fold(name: &str) -> String {
    normalise(name.trim_start_matches('#')).to_lowercase()
}
