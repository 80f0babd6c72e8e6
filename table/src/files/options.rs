//! What a user can say about a file.

use std::collections::BTreeMap;
use std::path::Path;

use crate::builder::Interpretation;
use crate::builder::Type;
use crate::shard::DEFAULT_SHARD_ROWS;
use hushql_common::value::{DateOrder, DecimalMark, normalise};

use crate::files::ReadError;
use crate::files::error::Cause;
use crate::files::paths::is_standard_input;

/// How to read a file. Whatever is not set is worked out from the file.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    table: Option<String>,
    pub(crate) null: Option<String>,
    pub(crate) shard_rows: usize,
    pub(crate) encoding: Option<String>,
    /// The encoding of an earlier file, which stands in for Windows-1252 if this one is not UTF-8.
    pub(crate) earlier_encoding: Option<String>,
    pub(crate) delimiter: Option<char>,
    pub(crate) header_line: Option<u64>,
    pub(crate) interpretation: Interpretation,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            table: None,
            null: None,
            shard_rows: DEFAULT_SHARD_ROWS,
            encoding: None,
            earlier_encoding: None,
            delimiter: None,
            header_line: None,
            interpretation: Interpretation::default(),
        }
    }
}

impl ReadOptions {
    /// Names the table. By default its name is the file's stem, with `_` for each character that
    /// is no letter or digit.
    #[must_use]
    pub fn table(mut self, name: impl Into<String>) -> Self {
        self.table = Some(name.into());
        self
    }

    /// Makes this text mean NULL, as an empty cell always does.
    #[must_use]
    pub fn null(mut self, marker: impl Into<String>) -> Self {
        self.null = Some(marker.into());
        self
    }

    /// Sets the rows in each shard but the last.
    #[must_use]
    pub fn shard_rows(mut self, rows: usize) -> Self {
        self.shard_rows = rows;
        self
    }

    /// Names the encoding of a file with no byte-order mark, by its WHATWG label.
    #[must_use]
    pub fn encoding(mut self, label: impl Into<String>) -> Self {
        self.encoding = Some(label.into());
        self
    }

    /// Sets the ASCII character between cells.
    #[must_use]
    pub fn delimiter(mut self, delimiter: char) -> Self {
        self.delimiter = Some(delimiter);
        self
    }

    /// Skips the lines before this one, counting from one.
    #[must_use]
    pub fn header_line(mut self, line: u64) -> Self {
        self.header_line = Some(line);
        self
    }

    /// Says how to read `03/04/2024`.
    #[must_use]
    pub fn date_order(mut self, order: DateOrder) -> Self {
        self.interpretation.spelling.order = Some(order);
        self
    }

    /// Says which mark comes before a number's decimals.
    #[must_use]
    pub fn decimal(mut self, mark: DecimalMark) -> Self {
        self.interpretation.spelling.decimal = Some(mark);
        self
    }

    /// Gives a column a type, which each of its cells must then have.
    #[must_use]
    pub fn column_type(mut self, column: impl Into<String>, declared: Type) -> Self {
        self.interpretation.types.push((column.into(), declared));
        self
    }

    /// The name of the table that `path` holds.
    #[doc(hidden)]
    pub fn table_name(&self, path: &Path) -> Result<String, ReadError> {
        if let Some(name) = &self.table {
            return Ok(name.clone());
        }
        if is_standard_input(path) {
            return Err(ReadError::new(path, Cause::Nameless));
        }
        let mut stem = path.file_stem().unwrap_or_default();
        if path
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("gz"))
        {
            stem = Path::new(stem).file_stem().unwrap_or_default();
        }
        Ok(normalise(&stem.to_string_lossy()).replace(|c: char| !c.is_alphanumeric(), "_"))
    }

    /// The settings that a store keeps for an append. Those about cells are kept with the columns.
    #[doc(hidden)]
    pub fn file_settings(&self) -> BTreeMap<String, String> {
        let settings = [
            ("encoding", self.encoding.clone()),
            ("delimiter", self.delimiter.map(String::from)),
            ("header_line", self.header_line.map(|line| line.to_string())),
        ];
        let given = |(name, value): (&str, Option<String>)| Some((name.into(), value?));
        settings.into_iter().filter_map(given).collect()
    }

    /// Takes what is not set from earlier [`Self::file_settings`].
    #[doc(hidden)]
    pub fn recall(&mut self, earlier: &BTreeMap<String, String>) {
        self.earlier_encoding = earlier.get("encoding").cloned();
        self.delimiter = self
            .delimiter
            .or_else(|| earlier.get("delimiter")?.parse().ok());
        self.header_line = self
            .header_line
            .or_else(|| earlier.get("header_line")?.parse().ok());
    }
}
