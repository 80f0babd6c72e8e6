//! Reads a file of any format as rows.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::builder::Type;
use crate::builder::{BuildError, Interpretation, TableBuilder};
use crate::shard::Table;
use encoding_rs::WINDOWS_1252;
use hushql_common::value::DecimalMark;

use crate::files::decode::{Chosen, Text};
use crate::files::delimited::Delimited;
use crate::files::error::{Fault, Place};
use crate::files::input::{Input, Position, Stream, first_lines, spool};
use crate::files::json_lines::{JsonLines, Keys, is_json_lines};
use crate::files::parquet::Parquet;
use crate::files::paths::can_reopen;
use crate::files::{ReadError, ReadOptions, Row};

/// Reads a whole file into memory: delimited text, JSON Lines or Parquet, gzipped or not.
/// The path `-` stands for standard input.
pub fn read_file(path: &Path, options: &ReadOptions) -> Result<Table, ReadError> {
    RowReader::open(path, options)?.read_table()
}

/// The rows of a file, one at a time.
pub struct RowReader {
    path: PathBuf,
    options: ReadOptions,
    header: Vec<String>,
    format: Format,
    zipped: bool,
    encoding: Chosen,
    position: Position,
    row: Row,
}

enum Format {
    Delimited(Box<Delimited>),
    JsonLines(JsonLines),
    Parquet(Parquet),
}

impl RowReader {
    /// Opens a file and reads its header. The content decides the format, and the name does not.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self, ReadError> {
        Self::start(path, options.clone()).map_err(|fault| ReadError::new(path, fault))
    }

    fn start(path: &Path, mut options: ReadOptions) -> Result<Self, Fault> {
        let (encoding, position) = (Chosen::default(), Position::default());
        let input = Input::open(path, &position)?;
        let zipped = input.zipped;
        let (format, mut header) = if input.is_parquet() {
            let in_place = can_reopen(path) && !zipped;
            let file = if in_place {
                File::open(path)?
            } else {
                spool(input.stream)?
            };
            let (parquet, header) = Parquet::open(file)?;
            (Format::Parquet(parquet), header)
        } else {
            let (lines, text) =
                first_lines(Box::new(Text::new(input, &options, encoding.clone())?));
            if is_json_lines(&lines)? {
                let (keys, text): (_, Stream) = if can_reopen(path) {
                    let keys = Keys::find(text)?;
                    let again = Input::open(path, &position)?;
                    (
                        keys,
                        Box::new(Text::new(again, &options, encoding.clone())?),
                    )
                } else {
                    let mut copy = spool(text)?;
                    let keys = Keys::find(Box::new(copy.try_clone()?))?;
                    copy.rewind()?;
                    (keys, Box::new(copy))
                };
                // These go first, so that the user's types win.
                let numbers = keys.scientific().map(|name| (name.clone(), Type::Number));
                options.interpretation.types.splice(..0, numbers);
                (Format::JsonLines(JsonLines::new(text, &keys)), keys.names)
            } else {
                let (file, header) = Delimited::open(&lines, text, &options)?;
                (Format::Delimited(Box::new(file)), header)
            }
        };
        let cells = &mut options.interpretation;
        match &format {
            Format::Delimited(file) => cells.point_in_doubt = file.delimiter() != ',',
            _ => cells.spelling.decimal = cells.spelling.decimal.or(Some(DecimalMark::Point)),
        }
        for (index, name) in header.iter_mut().enumerate() {
            *name = match name.trim_start_matches('\u{feff}').trim() {
                "" => format!("column_{}", index + 1),
                name => name.into(),
            };
        }
        Ok(Self {
            path: path.into(),
            options,
            header,
            format,
            zipped,
            encoding,
            position,
            row: Row::default(),
        })
    }

    /// The columns' names. One with no name in the file is called `column_N`, counting from one.
    pub fn header(&self) -> Vec<&str> {
        self.header.iter().map(String::as_str).collect()
    }

    /// What the options and the format say about the cells.
    pub fn interpretation(&self) -> &Interpretation {
        &self.options.interpretation
    }

    /// The next row, or `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<&Row>, ReadError> {
        let found = match &mut self.format {
            Format::Delimited(file) => file.read(&mut self.row),
            Format::JsonLines(file) => file.read(&mut self.row),
            Format::Parquet(file) => file.read(&mut self.row),
        };
        match found {
            Ok(found) => Ok(found.then_some(&self.row)),
            Err(cause) => Err(ReadError::new(&self.path, Fault(self.place(), cause))),
        }
    }

    /// Reads all rows into memory.
    pub fn read_table(&mut self) -> Result<Table, ReadError> {
        let mut builder = self.builder()?;
        let mut shards = Vec::new();
        while let Some(row) = self.next_row()? {
            let shard = builder.push(row.cells());
            shards.extend(shard.map_err(|cause| self.blame(cause))?.map(Arc::new));
        }
        let (schema, last) = builder.finish().map_err(|cause| self.blame(cause))?;
        shards.extend(last.map(Arc::new));
        Ok(Table { schema, shards })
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
        (!matches!(self.format, Format::Parquet(_))).then(|| self.position.get())
    }

    /// Adds the file's name to a fault, and the latest row's place unless a whole column is at fault.
    pub fn blame(&self, cause: BuildError) -> ReadError {
        let place = match cause {
            BuildError::AmbiguousDates { .. } | BuildError::AmbiguousNumbers { .. } => None,
            _ => self.place(),
        };
        ReadError::new(&self.path, Fault(place, cause.into()))
    }

    /// How the file turned out to be saved, in a few words.
    pub fn describe(&self) -> String {
        let encoding = self
            .encoding
            .get()
            .map_or("UTF-8", |encoding| encoding.name());
        let format = match &self.format {
            Format::Delimited(file) => format!("{encoding} {}", file.describe()),
            Format::JsonLines(_) => format!("{encoding} JSON Lines"),
            Format::Parquet(_) => "Parquet".into(),
        };
        format!("{}{format}", if self.zipped { "gzipped " } else { "" })
    }

    /// The guesses made so far that the user should know of.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = match &self.format {
            Format::Delimited(file) => file.warnings(),
            _ => Vec::new(),
        };
        let named = self.options.encoding.is_some() || self.options.earlier_encoding.is_some();
        if !named && self.encoding.get() == Some(&WINDOWS_1252) {
            warnings.push(
                "the file is not UTF-8, and was read as Windows-1252; `encoding` overrides this"
                    .into(),
            );
        }
        warnings
    }

    fn place(&self) -> Option<Place> {
        match &self.format {
            Format::Delimited(file) => Some(Place::Line(file.line())),
            Format::JsonLines(file) => (file.line() > 0).then(|| Place::Line(file.line())),
            Format::Parquet(file) => (file.row_number() > 0).then(|| Place::Row(file.row_number())),
        }
    }
}
