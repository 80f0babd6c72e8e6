//! Why a file is not a table.

use std::path::PathBuf;
use std::{fmt, io};

use hushql_common::builder::BuildError;
use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};

/// A file that could not be read as a table.
#[derive(Debug)]
pub struct ReadError {
    /// The file.
    pub path: PathBuf,
    /// The line on which the faulty row starts, from one, if a row is at fault.
    pub line: Option<u64>,
    /// What is wrong.
    pub cause: Cause,
}

/// What is wrong with a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// There is no such file.
    #[error("no such file")]
    Missing,
    /// The path names a folder.
    #[error("this is a folder, not a CSV file")]
    Folder,
    /// The system could not read it.
    #[error("cannot be read: {0}")]
    Io(io::Error),
    /// It has not even a header.
    #[error("the file is empty; a table needs at least a header")]
    Empty,
    /// It is in another encoding, or is not text.
    #[error("the text is not UTF-8; save the file as UTF-8 CSV")]
    NotUtf8,
    /// Its cells are separated by something other than commas.
    #[error("the header is separated by {0}; save the file with commas between its cells")]
    Separator(&'static str),
    /// A quoted cell runs to the end of the file.
    #[error("a quote opens in this row and is never closed")]
    UnclosedQuote,
    /// A row has too many cells to be read.
    #[error("the row is over the limit of {MAX_COLUMNS} columns")]
    TooManyCells,
    /// A row has too many bytes to be read.
    #[error("the row is over the limit of {MAX_ROW_BYTES} bytes, or a quote in it is never closed")]
    RowTooLong,
    /// The rows were read, but do not make a table.
    #[error(transparent)]
    Table(#[from] BuildError),
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            _ => Self::Io(error),
        }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

impl std::error::Error for ReadError {}
