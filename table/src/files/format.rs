//! Tells a file's format from its content, and opens it.

use std::fs::File;
use std::io::Seek;
use std::path::Path;

use hushql_common::schema::MAX_ROW_BYTES;
use hushql_common::value::DecimalMark;

use super::decode::{Chosen, Text};
use super::delimited::Delimited;
use super::error::{Cause, Fault, Place};
use super::input::{Input, Position, Stream, first_lines, spool};
use super::json::{Array, JsonLines, Keys, Start, find_array};
use super::packed::{Unpacked, unpack};
use super::parquet::Parquet;
use super::paths::can_reopen;
use super::workbook::{self, Edition};
use super::{ReadOptions, Row};
use crate::builder::Type;

/// What starts so, at this offset, is refused by name.
const FOREIGN: [(usize, &[u8], &str); 7] = [
    (
        0,
        b"SQLite format 3\0",
        "an SQLite database; export the table as CSV",
    ),
    (0, b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (0, b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
    (0, b"%PDF-", "a PDF document, and no table"),
    (0, b"7z\xbc\xaf", "a 7z archive; unpack it"),
    (
        0,
        b"PK\x03\x04",
        "an archive or workbook inside another; unpack it",
    ),
    (257, b"ustar\0", "a tar archive; unpack it"),
];

pub(super) enum Format {
    Delimited(Box<Delimited>),
    /// With its sheet's name, and those of the sheets that were passed over.
    Workbook(Box<Delimited>, String, Vec<String>),
    JsonLines(JsonLines),
    /// With the array's path.
    JsonArray(JsonLines, String),
    Parquet(Parquet),
}

/// A file that is being opened.
pub(super) struct Opening<'a> {
    pub path: &'a Path,
    /// It gains what the file shows.
    pub options: &'a mut ReadOptions,
    pub encoding: &'a Chosen,
    pub position: &'a Position,
    pub packing: Option<&'static str>,
}

type Opened = Result<(Format, Vec<String>), Fault>;

impl Opening<'_> {
    /// The format, and the columns' names.
    pub fn open(&mut self) -> Opened {
        let input = Input::open(self.path, self.position)?;
        let input = match unpack(input, self.position, self.options.sheet.as_deref())? {
            Unpacked::Xlsx(file) => return self.workbook(file, Edition::Xlsx),
            Unpacked::Xlsb(file) => return self.workbook(file, Edition::Xlsb),
            Unpacked::Stream(input, packing) => {
                self.packing = packing;
                input
            }
        };
        let starts = |at: usize, magic: &[u8]| {
            input
                .start
                .get(at..)
                .is_some_and(|rest| rest.starts_with(magic))
        };
        if let Some((.., what)) = FOREIGN.iter().find(|(at, magic, _)| starts(*at, magic)) {
            return Err(Cause::Unsupported(what).into());
        } else if starts(0, b"\xd0\xcf\x11\xe0") {
            return self.workbook(spool(input.stream)?, Edition::Xls);
        } else if input.is_parquet() {
            let file = if self.is_plain() {
                File::open(self.path)?
            } else {
                spool(input.stream)?
            };
            let (parquet, header) = Parquet::open(file)?;
            self.typed(parquet.strings());
            return Ok((Format::Parquet(parquet), header));
        }
        let (lines, text) = first_lines(self.text(input)?);
        refuse_markup(&lines)?;
        match Start::of(&lines) {
            Start::Lines if self.is_plain() => self.json_lines(text, |this| {
                this.text(Input::open(this.path, this.position)?)
            }),
            Start::Other => {
                let (file, header) = Delimited::open(&lines, text, self.options)?;
                Ok((Format::Delimited(Box::new(file)), header))
            }
            start => self.json(spool(text)?, start, !lines.trim_ascii().contains(&b'\n')),
        }
    }

    /// Whether the file can be read again in place.
    fn is_plain(&self) -> bool {
        can_reopen(self.path) && self.packing.is_none()
    }

    fn text(&self, input: Input) -> Result<Stream, Cause> {
        Ok(Box::new(Text::new(
            input,
            self.options,
            self.encoding.clone(),
        )?))
    }

    /// For a format that has types, and so one spelling of numbers.
    fn typed(&mut self, strings: Vec<usize>) {
        let cells = &mut self.options.interpretation;
        cells.strings = strings;
        cells.spelling.decimal = cells.spelling.decimal.or(Some(DecimalMark::Point));
    }

    fn workbook(&mut self, file: File, edition: Edition) -> Opened {
        let sheet = workbook::read(file, edition, self.options.sheet.as_deref())?;
        let (lines, text) = first_lines(Box::new(sheet.csv));
        let mut plain = self
            .options
            .clone()
            .delimiter(',')
            .comment("")
            .quote(Some('"'));
        plain.escape = None;
        let (file, header) = Delimited::open(&lines, text, &mut plain)?;
        self.options.no_header = plain.no_header;
        Ok((
            Format::Workbook(Box::new(file), sheet.name, sheet.others),
            header,
        ))
    }

    fn json(&mut self, mut copy: File, start: Start, is_one_line: bool) -> Opened {
        let is_one_row = is_one_line && copy.metadata()?.len() <= MAX_ROW_BYTES as u64;
        let array = match start {
            Start::Value => find_array(&copy, is_one_row, self.options.sheet.as_deref())?,
            _ => None,
        };
        let path = array.map(|Array { path, lines }| {
            copy = lines;
            path
        });
        copy.rewind()?;
        let opened = self.json_lines(Box::new(copy.try_clone()?), |_| {
            Ok(copy.rewind().map(|()| Box::new(copy) as Stream)?)
        });
        Ok(match (opened?, path) {
            ((Format::JsonLines(lines), header), Some(path)) => {
                (Format::JsonArray(lines, path), header)
            }
            (opened, _) => opened,
        })
    }

    /// Any line may bring a new key, so the text is read twice.
    fn json_lines(
        &mut self,
        text: Stream,
        again: impl FnOnce(&Self) -> Result<Stream, Cause>,
    ) -> Opened {
        let keys = Keys::find(text)?;
        // These go first, so that the user's types win.
        let numbers = keys.scientific().map(|name| (name.clone(), Type::Number));
        self.options.interpretation.types.splice(..0, numbers);
        self.typed(keys.strings());
        let lines = JsonLines::new(again(self)?, &keys);
        Ok((Format::JsonLines(lines), keys.names))
    }
}

/// An error page would otherwise pass for a list of its lines.
fn refuse_markup(start: &[u8]) -> Result<(), Cause> {
    if !start.trim_ascii_start().starts_with(b"<") {
        return Ok(());
    }
    let start = String::from_utf8_lossy(start.trim_ascii_start()).to_lowercase();
    let has = |tags: &[&str]| tags.iter().any(|tag| start.contains(tag));
    let is_markup =
        start.starts_with("<!") || start.starts_with("<?") || has(&["</", "/>", "<html", " xmlns"]);
    match has(&["<!doctype html", "<html", "<body", "<h1", "<title"]) {
        _ if !is_markup => Ok(()),
        true if !start.starts_with("<?xml") || has(&["<html"]) => Err(Cause::Unsupported(
            "an HTML page, and no table; the download may have failed",
        )),
        _ => Err(Cause::Unsupported(
            "XML, which hushql does not read; get the list as CSV or JSON",
        )),
    }
}

impl Format {
    pub fn read(&mut self, row: &mut Row) -> Result<bool, Cause> {
        match self {
            Self::Delimited(file) | Self::Workbook(file, ..) => file.read(row),
            Self::JsonLines(file) | Self::JsonArray(file, _) => file.read(row),
            Self::Parquet(file) => file.read(row),
        }
    }

    /// That of the latest row.
    pub fn place(&self) -> Option<Place> {
        match self {
            Self::Delimited(file) | Self::Workbook(file, ..) => Some(Place::Line(file.line())),
            Self::JsonLines(file) => (file.line() > 0).then(|| Place::Line(file.line())),
            Self::JsonArray(file, _) => (file.line() > 0).then(|| Place::Row(file.line())),
            Self::Parquet(file) => (file.row_number() > 0).then(|| Place::Row(file.row_number())),
        }
    }

    pub fn describe(&self, encoding: &str) -> String {
        match self {
            Self::Delimited(file) => {
                format!("{encoding} {}, {}", file.describe(), file.describe_header())
            }
            Self::Workbook(file, sheet, _) => format!(
                "the sheet {sheet:?} of a workbook, {}",
                file.describe_header()
            ),
            Self::JsonLines(_) => format!("{encoding} JSON Lines"),
            Self::JsonArray(_, path) if path.is_empty() => format!("{encoding} JSON"),
            Self::JsonArray(_, path) => format!("{encoding} JSON, from the array {path:?}"),
            Self::Parquet(_) => "Parquet".into(),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        match self {
            Self::Workbook(file, sheet, others) if !others.is_empty() => {
                let passed =
                    format!("read only the sheet {sheet:?}, and not {others:?}; `sheet` picks one");
                [vec![passed], file.warnings()].concat()
            }
            Self::Delimited(file) | Self::Workbook(file, ..) => file.warnings(),
            _ => Vec::new(),
        }
    }
}
