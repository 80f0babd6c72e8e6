//! Why a file is not a table.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use crate::builder::BuildError;
use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};

use crate::files::paths::is_standard_input;

/// A file that could not be read as a table. Its message names the cause.
#[derive(Debug)]
pub struct ReadError {
    path: PathBuf,
    place: Option<Place>,
    cause: Box<Cause>,
}

/// Where in a file a row is, counting from one.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    Line(u64),
    Row(u64),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("no such file")]
    Missing,
    #[error("this is a folder, not a file")]
    Folder,
    #[error("cannot be read: {0}")]
    Io(io::Error),
    #[error("cannot be copied to a temporary file: {0}")]
    Spool(io::Error),
    #[error("it has no name to give the table; use `table`")]
    Nameless,
    #[error("the file is empty; a table needs at least a header")]
    Empty,
    #[error("the file ends before line {0}, where the header should be")]
    NoHeader(u64),
    #[error("this is {0}")]
    Unsupported(&'static str),
    #[error(
        "{0:?} is no known encoding; try utf-8, utf-16le, windows-1250, macintosh or shift_jis"
    )]
    EncodingName(String),
    #[error(
        "the text is not valid {0}; if all of the file is in another encoding, name it with `encoding`"
    )]
    Malformed(&'static str),
    #[error(
        "the text is not UTF-8, and does not look like Windows-1252; name its encoding with `encoding`"
    )]
    UnknownEncoding,
    #[error("the header is not text; if the file is, name its encoding with `encoding`")]
    NotText,
    #[error("{0:?} cannot be a delimiter, which is one ASCII character and no quote or line end")]
    Delimiter(char),
    #[error("its cells may be separated by {0:?} or by {1:?}; say which with `delimiter`")]
    AmbiguousDelimiter(char, char),
    #[error("{0:?} cannot be a quote or an escape, which is one ASCII character and no line end")]
    Quote(char),
    #[error(
        "a quote opens in this row and is never closed; if quotes are text here, use `quote = none`"
    )]
    UnclosedQuote,
    #[error(
        "the row has {found} cells, and the header on line {header_line} has {expected}; quote any cell that holds {delimiter:?}, or use `delimiter` or `header_line`; for one value on each line, use `delimiter = none`"
    )]
    ExtraCells {
        found: usize,
        expected: usize,
        header_line: u64,
        delimiter: char,
    },
    #[error(
        "the row has {found} cells, and the table has {expected} columns; see `columns`, `delimiter` and `comment`"
    )]
    ExtraColumns { found: usize, expected: usize },
    #[error("the row is over the limit of {MAX_COLUMNS} columns")]
    TooManyCells,
    #[error(
        "the row is over the limit of {MAX_ROW_BYTES} bytes, or a quote in it is never closed; see `quote`"
    )]
    RowTooLong,
    #[error("the file is over the limit of {0} rows: split it")]
    TooManyRows(u64),
    #[error("the line is over the limit of {0} bytes")]
    LineTooLong(usize),
    #[error("each line of JSON Lines must be one object: {0}")]
    Json(String),
    #[error("the key {0:?} is repeated")]
    RepeatedKey(String),
    #[error("the file changed while it was being read")]
    Changed,
    #[error("the {0} is damaged or unsupported: {1}")]
    Damaged(&'static str, String),
    #[error(
        "it unpacks to over {0} MiB and over {1} times its size; if that is right, unpack it first"
    )]
    Bomb(u64, u64),
    #[error("it holds no {0} that could be a table")]
    NoChoice(&'static str),
    #[error("say with `sheet` which {0} to read: it has {1:?}")]
    Choice(&'static str, Vec<String>),
    #[error("`explode` names the column {0:?}, which is not in the header")]
    NothingToExplode(String),
    #[error("`explode` would make over {0} rows of this one")]
    TooManyValues(usize),
    #[error("the Parquet column {0:?} holds {1}, which hushql cannot read")]
    ParquetType(String, &'static str),
    #[error(transparent)]
    Table(#[from] BuildError),
}

/// A fault and its place, before the file's name is added.
pub(crate) struct Fault(pub(crate) Option<Place>, pub(crate) Cause);

impl ReadError {
    pub(crate) fn new(path: &Path, fault: impl Into<Fault>) -> Self {
        let Fault(place, cause) = fault.into();
        Self {
            path: path.into(),
            place,
            cause: Box::new(cause),
        }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line on which the faulty row starts, from one, if a row of a text file is at fault.
    pub fn line(&self) -> Option<u64> {
        match self.place {
            Some(Place::Line(line)) => Some(line),
            _ => None,
        }
    }
}

impl Cause {
    /// The user must pick one of these parts of the file.
    pub(crate) fn choice<'a>(part: &'static str, names: impl Iterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.take(20).map(String::from).collect();
        if names.is_empty() {
            Self::NoChoice(part)
        } else {
            Self::Choice(part, names)
        }
    }

    pub(crate) fn on_line(self, line: u64) -> Fault {
        Fault(Some(Place::Line(line)), self)
    }
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        // The decoder's faults have to pass through `Read`.
        match error.downcast::<Self>() {
            Ok(cause) => cause,
            Err(error) if error.kind() == io::ErrorKind::NotFound => Self::Missing,
            Err(error) => Self::Io(error),
        }
    }
}

impl<T: Into<Cause>> From<T> for Fault {
    fn from(cause: T) -> Self {
        Self(None, cause.into())
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if is_standard_input(&self.path) {
            f.write_str("standard input")?;
        } else {
            write!(f, "{}", self.path.display())?;
        }
        match self.place {
            Some(Place::Line(line)) => write!(f, ", line {line}")?,
            Some(Place::Row(row)) => write!(f, ", row {row}")?,
            None => {}
        }
        write!(f, ": {}", self.cause)
    }
}

impl std::error::Error for ReadError {}
