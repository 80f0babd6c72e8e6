//! Splits delimited text into rows, in bounded memory.
//!
//! This drives `csv_core` itself, and only within quotes, because `csv::Reader` lets a row grow
//! without limit, accepts a quote that is never closed, and knows no runs of spaces or late comments.

use std::collections::BTreeMap;
use std::io::{BufRead, Chain};

use csv_core::ReadFieldResult;
use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};

use super::comments::{Comments, Verdict};
use super::plain::PlainLines;
use crate::files::Row;
use crate::files::error::Cause;
use crate::files::options::Delimiter;

/// The mark with which DOS ends a file.
pub(super) const CTRL_Z: u8 = 0x1a;

/// How a file's cells are written. Its characters are ASCII.
#[derive(Clone, Debug)]
pub(super) struct Dialect {
    pub delimiter: Delimiter,
    pub quote: Option<u8>,
    pub escape: Option<u8>,
    pub comments: Comments,
}

/// Something on a line that may have been misread.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Doubt {
    ShortRow,
    StrayQuote,
    SwallowedRows,
    Comment,
    Total,
}

/// A stream of rows. Blank ones and comments are skipped.
pub(super) struct Records<R> {
    input: Chain<R, &'static [u8]>,
    pub dialect: Dialect,
    plain: Option<PlainLines>,
    parser: csv_core::Reader,
    /// The bytes that end a cell with no quotes.
    stops: [bool; 256],
    /// The start of a line that was read ahead, and turned out to be no comment.
    ahead: Vec<u8>,
    used_ahead: usize,
    cell: Vec<u8>,
    lines: LineCounter,
    row_line: u64,
    /// For each, the first line that had it, and how many did.
    pub doubts: BTreeMap<Doubt, (u64, u64)>,
    pub comment_lines: u64,
    /// Whether the latest row has a line end within quotes.
    pub spans_lines: bool,
}

impl Dialect {
    pub fn byte(&self) -> Option<u8> {
        match self.delimiter {
            Delimiter::Char(char) => Some(char as u8),
            Delimiter::Spaces => Some(b' '),
            Delimiter::None => None,
        }
    }

    /// The cells in one line.
    pub fn split(&self, line: &str) -> Row {
        let (mut row, plain) = (
            Row::default(),
            Self {
                comments: Comments::None,
                ..self.clone()
            },
        );
        let _ = Records::new(line.as_bytes(), plain).read(&mut row);
        row
    }
}

impl<R: BufRead> Records<R> {
    pub fn new(input: R, dialect: Dialect) -> Self {
        let (mut parser, mut stops) = (csv_core::ReaderBuilder::new(), [false; 256]);
        parser
            .delimiter(dialect.byte().unwrap_or(b'\n'))
            .quote(dialect.quote.unwrap_or(b'"'))
            .escape(dialect.escape);
        let tab = (dialect.delimiter == Delimiter::Spaces).then_some(b'\t');
        for byte in [b'\n', b'\r'].into_iter().chain(dialect.byte()).chain(tab) {
            stops[usize::from(byte)] = true;
        }
        Self {
            // After one more line end, only an open quote can leave a row unfinished.
            input: input.chain(&b"\n"[..]),
            plain: PlainLines::of(&dialect),
            dialect,
            parser: parser.build(),
            stops,
            ahead: Vec::new(),
            used_ahead: 0,
            // One spare place, since the parser stops as soon as the buffer is full.
            cell: vec![0; MAX_ROW_BYTES + 1],
            lines: LineCounter::default(),
            row_line: 1,
            doubts: BTreeMap::new(),
            comment_lines: 0,
            spans_lines: false,
        }
    }

    /// The line on which the latest row starts.
    pub fn line(&self) -> u64 {
        self.row_line
    }

    pub fn doubt(&mut self, doubt: Doubt) {
        self.doubts.entry(doubt).or_insert((self.row_line, 0)).1 += 1;
    }

    /// Passes over the lines before this one, whatever they hold.
    pub fn skip_to(&mut self, line: u64) -> Result<(), Cause> {
        while self.row_line < line
            && let Some(byte) = self.peek()?
        {
            self.skip(byte);
            self.row_line = self.lines.ended + 1;
        }
        Ok(())
    }

    /// Reads the next row, or returns `false` at the end.
    pub fn read(&mut self, row: &mut Row) -> Result<bool, Cause> {
        loop {
            row.resize(0);
            self.spans_lines = false;
            self.row_line = self.lines.ended + 1;
            while let Some(end @ (b'\n' | b'\r')) = self.peek()? {
                self.skip(end);
                self.row_line = self.lines.ended + 1;
            }
            if !self.plain_line(row)? {
                let spaces = self.leading_spaces()?;
                match self.peek()? {
                    None => return Ok(false),
                    Some(byte) if self.dialect.comments.may_start(byte) && self.is_comment()? => {
                        continue;
                    }
                    Some(_) => self.cells(row, spaces)?,
                }
            }
            if !row.is_blank() {
                return Ok(true);
            }
        }
    }

    /// Takes a whole line if it is plain, and otherwise nothing.
    fn plain_line(&mut self, row: &mut Row) -> Result<bool, Cause> {
        let input = buffer(&mut self.input, &self.ahead[self.used_ahead..])?;
        let Some(length) = self
            .plain
            .as_ref()
            .and_then(|plain| plain.split(input, row))
        else {
            row.resize(0);
            return Ok(false);
        };
        self.lines.after_return = false;
        self.lines.pass(input[length]);
        self.consume(length + 1);
        Ok(true)
    }

    /// Takes the rest of the line if it is a comment.
    fn is_comment(&mut self) -> Result<bool, Cause> {
        let mut line = Vec::new();
        while line.len() <= MAX_ROW_BYTES
            && let Some(byte) = self.peek()?.filter(|byte| !b"\r\n".contains(byte))
        {
            line.push(byte);
            self.skip(byte);
        }
        let text = String::from_utf8_lossy(&line);
        let width = match &self.dialect.comments {
            Comments::Guessed(rows) if rows.width > 0 => self.dialect.split(&text).width(),
            _ => 0,
        };
        match self
            .dialect
            .comments
            .of_line(&text, width, self.dialect.byte())
        {
            Verdict::Comment => {
                self.comment_lines += 1;
                return self.skip_line().map(|()| true);
            }
            Verdict::Doubtful => self.doubt(Doubt::Comment),
            Verdict::Data => {}
        }
        (self.ahead, self.used_ahead) = (line, 0);
        Ok(false)
    }

    /// Reads a row, whose first cell already has `length` spaces.
    fn cells(&mut self, row: &mut Row, mut length: usize) -> Result<(), Cause> {
        let (mut bytes, has_runs) = (0, self.dialect.delimiter == Delimiter::Spaces);
        loop {
            let is_quoted = self.dialect.quote.is_some() && self.peek()? == self.dialect.quote;
            let mut ends_row = if is_quoted {
                self.quoted(&mut length)?
            } else {
                self.bare(&mut length)?
            };
            length -= usize::from(ends_row && self.cell[..length].ends_with(&[CTRL_Z]));
            bytes += length;
            if bytes > MAX_ROW_BYTES {
                return Err(Cause::RowTooLong);
            } else if row.width() == MAX_COLUMNS {
                return Err(Cause::TooManyCells);
            }
            let cell = str::from_utf8(&self.cell[..length]).map_err(|_| Cause::NotText)?;
            let comments = &self.dialect.comments;
            match (!is_quoted && comments.may_follow())
                .then(|| comments.within(cell, row.width()))
                .flatten()
            {
                Some((at, Verdict::Comment)) => {
                    row.push(cell[..at].trim_end());
                    return if ends_row { Ok(()) } else { self.skip_line() };
                }
                Some(_) => {
                    row.push(cell);
                    self.doubt(Doubt::Comment);
                }
                None => row.push(cell),
            }
            if !ends_row {
                length = self.leading_spaces()?;
                if has_runs && let Some(byte) = self.peek()? {
                    ends_row = b"\r\n".contains(&byte)
                        || (self.dialect.comments.may_start(byte) && self.is_remark()?);
                }
            }
            if ends_row {
                return Ok(());
            }
        }
    }

    /// Takes the rest of the line, after a run of spaces, if it is a comment.
    fn is_remark(&mut self) -> Result<bool, Cause> {
        let mark = match &self.dialect.comments {
            Comments::Given(mark) => mark.clone(),
            _ => String::new(),
        };
        let ahead = self.buffer()?;
        let is_value = mark.is_empty() && matches!(ahead, [b'#', b'0'..=b'9', ..]);
        let is_remark = !is_value
            && mark
                .bytes()
                .zip(ahead)
                .all(|(ours, &theirs)| ours == theirs);
        if is_remark {
            self.skip_line()?;
        }
        Ok(is_remark)
    }

    /// Starts a cell with the spaces that come next, unless they are the delimiter or a quote follows.
    fn leading_spaces(&mut self) -> Result<usize, Cause> {
        let (mut length, has_runs) = (0, self.dialect.delimiter == Delimiter::Spaces);
        loop {
            match self.peek()? {
                Some(space @ (b' ' | b'\t')) if has_runs => self.skip(space),
                Some(space @ (b' ' | b'\t')) if !self.stops[usize::from(space)] => {
                    *self.cell.get_mut(length).ok_or(Cause::RowTooLong)? = space;
                    length += 1;
                    self.skip(space);
                }
                next if next == self.dialect.quote => return Ok(0),
                _ => return Ok(length),
            }
        }
    }

    /// Reads the rest of a cell with no quotes, and returns whether it is the row's last.
    fn bare(&mut self, length: &mut usize) -> Result<bool, Cause> {
        loop {
            let input = buffer(&mut self.input, &self.ahead[self.used_ahead..])?;
            let stop = input.iter().position(|&byte| self.stops[usize::from(byte)]);
            let (piece, end) = (
                &input[..stop.unwrap_or(input.len())],
                stop.map(|at| input[at]),
            );
            let (bytes, is_last) = (piece.len(), input.is_empty());
            self.cell
                .get_mut(*length..*length + bytes)
                .ok_or(Cause::RowTooLong)?
                .copy_from_slice(piece);
            *length += bytes;
            self.lines.after_return &= bytes == 0;
            self.consume(bytes);
            if let Some(end) = end {
                self.skip(end);
                return Ok(b"\r\n".contains(&end));
            } else if is_last {
                return Ok(true);
            }
        }
    }

    /// The same for a cell that starts with a quote.
    fn quoted(&mut self, length: &mut usize) -> Result<bool, Cause> {
        let (quote, escape, first_line) =
            (self.dialect.quote, self.dialect.escape, self.lines.ended);
        // Text outside the quotes is stray. A doubled quote closes and opens again.
        let (mut is_open, mut is_escaped, mut is_stray) = (false, false, false);
        self.parser.reset();
        while *length <= MAX_ROW_BYTES {
            let input = buffer(&mut self.input, &self.ahead[self.used_ahead..])?;
            if input.is_empty() {
                return Err(Cause::UnclosedQuote);
            }
            let (result, read, written) = self.parser.read_field(input, &mut self.cell[*length..]);
            for &byte in &input[..read] {
                self.lines.pass(byte);
                if std::mem::take(&mut is_escaped) {
                } else if Some(byte) == quote {
                    is_open = !is_open;
                } else if is_open {
                    is_escaped = Some(byte) == escape;
                } else {
                    is_stray |=
                        !self.stops[usize::from(byte)] && !matches!(byte, b' ' | b'\t' | CTRL_Z);
                }
            }
            let ends_line = input[..read]
                .last()
                .is_some_and(|last| b"\r\n".contains(last));
            self.consume(read);
            *length += written;
            if let ReadFieldResult::Field { .. } = result {
                self.spans_lines |= self.lines.ended > first_line + u64::from(ends_line);
                if is_stray {
                    self.doubt(Doubt::StrayQuote);
                }
                return Ok(ends_line);
            }
        }
        Err(Cause::RowTooLong)
    }

    fn skip_line(&mut self) -> Result<(), Cause> {
        while let Some(byte) = self.peek()?.filter(|byte| !b"\r\n".contains(byte)) {
            self.skip(byte);
        }
        Ok(())
    }

    fn buffer(&mut self) -> Result<&[u8], Cause> {
        buffer(&mut self.input, &self.ahead[self.used_ahead..])
    }

    fn peek(&mut self) -> Result<Option<u8>, Cause> {
        Ok(self.buffer()?.first().copied())
    }

    fn skip(&mut self, byte: u8) {
        self.lines.pass(byte);
        self.consume(1);
    }

    fn consume(&mut self, bytes: usize) {
        match self.used_ahead < self.ahead.len() {
            true => self.used_ahead += bytes,
            false => self.input.consume(bytes),
        }
    }
}

fn buffer<'a>(input: &'a mut impl BufRead, ahead: &'a [u8]) -> Result<&'a [u8], Cause> {
    Ok(if ahead.is_empty() {
        input.fill_buf()?
    } else {
        ahead
    })
}

/// Counts `\n`, `\r\n` and `\r` alike.
#[derive(Default)]
struct LineCounter {
    ended: u64,
    after_return: bool,
}

impl LineCounter {
    fn pass(&mut self, byte: u8) {
        self.ended += u64::from(byte == b'\r' || (byte == b'\n' && !self.after_return));
        self.after_return = byte == b'\r';
    }
}
