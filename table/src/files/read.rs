//! Reads a file of any format as rows.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::WINDOWS_1252;

use super::decode::Chosen;
use super::error::{Cause, Fault, ReadError};
use super::explode::Explode;
use super::format::{Format, Opening};
use super::input::Position;
use super::{ReadOptions, Row};
use crate::builder::{BuildError, Interpretation, TableBuilder};
use crate::shard::Table;

/// Reads a whole file into memory: delimited text, JSON, a workbook or Parquet, compressed or not.
/// The path `-` stands for standard input.
pub fn read_file(path: &Path, options: &ReadOptions) -> Result<Table, ReadError> {
    Ok(RowReader::open(path, options)?.read_table()?.0)
}

/// The rows of a file, one at a time.
pub struct RowReader {
    path: PathBuf,
    options: ReadOptions,
    header: Vec<String>,
    format: Format,
    packing: Option<&'static str>,
    explode: Option<Explode>,
    has_rows: bool,
    encoding: Chosen,
    position: Position,
    row: Row,
}

impl RowReader {
    /// Opens a file and reads its header. The content decides the format, and the name does not.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::start(path, options.clone()).map_err(|fault| ReadError::new(path, fault))
    }

    fn start(path: &Path, mut options: ReadOptions) -> Result<Self, Fault> {
        let (encoding, position) = (Chosen::default(), Position::default());
        let mut opening = Opening {
            path,
            options: &mut options,
            encoding: &encoding,
            position: &position,
            packing: None,
        };
        let ((mut format, mut header), packing) = (opening.open()?, opening.packing);
        if header.is_empty() {
            if format.read(&mut Row::default())? {
                return Err(Cause::Empty.into());
            }
            // An empty array has no columns of its own.
            header = options.earlier_header.clone();
            header.resize(header.len().max(1), String::new());
            options.no_header = true;
        }
        for (index, name) in header.iter_mut().enumerate() {
            *name = match name.trim_start_matches('\u{feff}').trim() {
                "" => format!("column_{}", index + 1),
                name => name.into(),
            };
        }
        let names: Vec<_> = header.iter().map(String::as_str).collect();
        let is_text = matches!(format, Format::Delimited(_) | Format::Workbook(..));
        Ok(Self {
            explode: Explode::new(&names, &options, is_text.then_some(";"))?,
            has_rows: false,
            path: path.into(),
            options,
            header,
            format,
            packing,
            encoding,
            position,
            row: Row::default(),
        })
    }

    /// The columns' names. One with no name in the file is called `column_N`, counting from one.
    pub fn header(&self) -> Vec<&str> {
        self.header.iter().map(String::as_str).collect()
    }

    /// Whether the file itself names its columns.
    pub fn has_header(&self) -> bool {
        !self.options.no_header
    }

    /// What was given or found of how the file is laid out, for [`ReadOptions::recall`].
    pub fn settings(&self) -> BTreeMap<String, String> {
        self.options.settings()
    }

    /// What the options and the format say about the cells.
    pub fn interpretation(&self) -> &Interpretation {
        &self.options.interpretation
    }

    /// The next row, or `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<&Row>, ReadError> {
        let found = match &mut self.explode {
            Some(explode) => explode.read(&mut self.row, |row| self.format.read(row)),
            None => self.format.read(&mut self.row),
        };
        self.has_rows |= matches!(found, Ok(true));
        match found {
            Ok(found) => Ok(found.then_some(&self.row)),
            Err(cause) => Err(ReadError::new(
                &self.path,
                Fault(self.format.place(), cause),
            )),
        }
    }

    /// Reads all rows into memory, and gives the builder's warnings too.
    pub fn read_table(&mut self) -> Result<(Table, Vec<String>), ReadError> {
        self.read_table_within(u64::MAX)
    }

    /// The same, and refuses the file at the first row beyond `most_rows`.
    pub fn read_table_within(&mut self, most_rows: u64) -> Result<(Table, Vec<String>), ReadError> {
        let mut builder = self.builder()?;
        let mut shards = Vec::new();
        let mut rows = 0;
        while let Some(row) = self.next_row()? {
            let shard = builder.push(row.cells());
            rows += 1;
            if rows > most_rows {
                let fault = Fault(self.format.place(), Cause::TooManyRows(most_rows));
                return Err(ReadError::new(&self.path, fault));
            }
            shards.extend(shard.map_err(|cause| self.blame(cause))?.map(Arc::new));
        }
        let warnings = builder.warnings();
        let (schema, last) = builder.finish().map_err(|cause| self.blame(cause))?;
        shards.extend(last.map(Arc::new));
        Ok((Table { schema, shards }, warnings))
    }

    /// A builder for this file's rows.
    pub fn builder(&self) -> Result<TableBuilder, ReadError> {
        let ReadOptions {
            null, shard_rows, ..
        } = &self.options;
        let name = self.options.table_name(&self.path)?;
        TableBuilder::new(&name, &self.header(), null.as_deref(), *shard_rows)
            .and_then(|mut builder| builder.interpret(self.interpretation()).map(|()| builder))
            .map_err(|cause| self.blame(cause))
    }

    /// How much of the file has been read, if it is read from start to end.
    pub fn bytes_read(&self) -> Option<u64> {
        matches!(self.format, Format::Delimited(_) | Format::JsonLines(_))
            .then(|| self.position.get())
    }

    /// Adds the file's name to a fault, and the latest row's place unless a whole column is at fault.
    pub fn blame(&self, cause: BuildError) -> ReadError {
        let place = match cause {
            BuildError::AmbiguousDates { .. } | BuildError::AmbiguousNumbers { .. } => None,
            _ => self.format.place(),
        };
        ReadError::new(&self.path, Fault(place, cause.into()))
    }

    /// How the file turned out to be saved, in a few words.
    pub fn describe(&self) -> String {
        let encoding = self
            .encoding
            .get()
            .map_or("UTF-8", |encoding| encoding.name());
        let words = self
            .packing
            .into_iter()
            .map(String::from)
            .chain([self.format.describe(encoding)]);
        words.collect::<Vec<_>>().join(" ")
    }

    /// The guesses made so far that the user should know of.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.format.warnings();
        if !self.has_rows {
            warnings.push("the file has no rows; if it is a download, that may have failed".into());
        }
        let named = self.options.encoding.is_some() || self.options.earlier_encoding.is_some();
        if !named && self.encoding.get() == Some(&WINDOWS_1252) {
            warnings.push(
                "the file is not UTF-8, and was read as Windows-1252; `encoding` overrides this"
                    .into(),
            );
        }
        warnings
    }
}
