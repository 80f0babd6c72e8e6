//! What a user can say about a file.

use std::path::Path;

use crate::builder::Interpretation;
use crate::builder::Type;
use crate::shard::DEFAULT_SHARD_ROWS;
use hushql_common::value::{DateOrder, DecimalMark, normalise};

use crate::files::ReadError;
use crate::files::error::Cause;
use crate::files::paths::is_standard_input;

/// How to read a file. Whatever is not set is worked out from the file.
#[derive(Clone, Debug, PartialEq)]
pub struct ReadOptions {
    table: Option<String>,
    pub(crate) null: Option<String>,
    pub(crate) shard_rows: usize,
    pub(crate) encoding: Option<String>,
    /// The encoding of an earlier file, which stands in for Windows-1252 if this one is not UTF-8.
    pub(crate) earlier_encoding: Option<String>,
    pub(crate) delimiter: Option<Delimiter>,
    pub(crate) header_line: Option<u64>,
    pub(crate) no_header: bool,
    pub(crate) columns: Vec<String>,
    /// Empty if nothing is a comment.
    pub(crate) comment: Option<String>,
    pub(crate) quote: Option<Option<char>>,
    pub(crate) escape: Option<char>,
    pub(crate) sheet: Option<String>,
    /// Each column, and its separator if one was given.
    pub(crate) explode: Vec<(String, Option<String>)>,
    /// The columns of the table that the file is appended to.
    pub(crate) earlier_header: Vec<String>,
    /// Whether that table is of the first release, which looked for no comments, escapes or spaces.
    pub(crate) keeps_first_rules: bool,
    pub(crate) interpretation: Interpretation,
}

/// What separates cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delimiter {
    Char(char),
    /// Any run of spaces and tabs.
    Spaces,
    /// Each line is one cell.
    None,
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
            no_header: false,
            columns: Vec::new(),
            comment: None,
            quote: None,
            escape: None,
            sheet: None,
            explode: Vec::new(),
            earlier_header: Vec::new(),
            keeps_first_rules: false,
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
        self.delimiter = Some(Delimiter::Char(delimiter));
        self
    }

    /// Takes any run of spaces and tabs for what is between cells.
    #[must_use]
    pub fn space_delimiter(mut self) -> Self {
        self.delimiter = Some(Delimiter::Spaces);
        self
    }

    /// Takes each line for one cell.
    #[must_use]
    pub fn no_delimiter(mut self) -> Self {
        self.delimiter = Some(Delimiter::None);
        self
    }

    /// Takes the first line for a row. The columns are `column_1`, `column_2` and so on.
    #[must_use]
    pub fn no_header(mut self) -> Self {
        self.no_header = true;
        self
    }

    /// Names the columns of a file that has no header.
    #[must_use]
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.columns = names.into_iter().map(Into::into).collect();
        self.no_header()
    }

    /// Sets what starts a comment, first on a line or after a space. If it is empty, nothing does.
    #[must_use]
    pub fn comment(mut self, mark: impl Into<String>) -> Self {
        self.comment = Some(mark.into());
        self
    }

    /// Sets the ASCII character that may enclose a cell, or says that there is none.
    #[must_use]
    pub fn quote(mut self, quote: Option<char>) -> Self {
        self.quote = Some(quote);
        self
    }

    /// Sets the ASCII character that comes before a quote within quotes.
    #[must_use]
    pub fn escape(mut self, escape: char) -> Self {
        self.escape = Some(escape);
        self
    }

    /// Picks a workbook's sheet, a zip archive's file, or a JSON object's array.
    #[must_use]
    pub fn sheet(mut self, name: impl Into<String>) -> Self {
        self.sheet = Some(name.into());
        self
    }

    /// Repeats each row for each value in this column: an array's elements, and the pieces between
    /// separators. In delimited text the separator is `;` by default.
    #[must_use]
    pub fn explode(mut self, column: impl Into<String>, separator: Option<&str>) -> Self {
        self.explode
            .push((column.into(), separator.map(String::from)));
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
        if path.extension().is_some_and(|end| {
            ["gz", "bz2", "zst", "xz", "zip"]
                .iter()
                .any(|packed| end.eq_ignore_ascii_case(packed))
        }) {
            stem = Path::new(stem).file_stem().unwrap_or_default();
        }
        Ok(normalise(&stem.to_string_lossy()).replace(|c: char| !c.is_alphanumeric(), "_"))
    }
}
