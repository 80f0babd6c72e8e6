//! Splits delimited text into rows, in bounded memory.
//!
//! This drives `csv_core` itself because `csv::Reader` lets a row grow without limit, accepts a
//! quote that is never closed, misses one that follows a space, and counts only `\n` as a line end.

use std::io::{BufRead, Chain};

use csv_core::ReadFieldResult;
use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};

use crate::files::Row;
use crate::files::error::Cause;

/// A stream of rows. Blank ones are skipped.
pub(super) struct Records<R> {
    input: Chain<R, &'static [u8]>,
    parser: csv_core::Reader,
    delimiter: u8,
    cell: Vec<u8>,
    lines: LineCounter,
    row_line: u64,
}

impl<R: BufRead> Records<R> {
    pub(super) fn new(input: R, delimiter: u8) -> Self {
        Self {
            // After one more line end, only an open quote can leave a row unfinished.
            input: input.chain(&b"\n"[..]),
            parser: csv_core::ReaderBuilder::new().delimiter(delimiter).build(),
            delimiter,
            // One spare place, since the parser stops as soon as the buffer is full.
            cell: vec![0; MAX_ROW_BYTES + 1],
            lines: LineCounter::default(),
            row_line: 1,
        }
    }

    /// The line on which the latest row starts.
    pub(super) fn line(&self) -> u64 {
        self.row_line
    }

    /// Passes over the lines before this one, whatever they hold.
    pub(super) fn skip_to(&mut self, line: u64) -> Result<(), Cause> {
        while self.row_line < line
            && let Some(byte) = self.peek()?
        {
            self.skip(byte);
            self.row_line = self.lines.ended + 1;
        }
        Ok(())
    }

    /// Reads the next row, or returns `false` at the end.
    pub(super) fn read(&mut self, row: &mut Row) -> Result<bool, Cause> {
        row.resize(0);
        self.row_line = self.lines.ended + 1;
        let mut bytes = 0;
        loop {
            let mut length = self.leading_spaces()?;
            if row.width() == 0 {
                match self.peek()? {
                    None => return Ok(false),
                    Some(end @ (b'\n' | b'\r')) => {
                        self.skip(end);
                        self.row_line = self.lines.ended + 1;
                        continue;
                    }
                    Some(_) => {}
                }
            }
            let ends_row = self.rest_of_cell(&mut length)?;
            bytes += length;
            if bytes > MAX_ROW_BYTES {
                return Err(Cause::RowTooLong);
            }
            if row.width() == MAX_COLUMNS {
                return Err(Cause::TooManyCells);
            }
            row.push(str::from_utf8(&self.cell[..length]).map_err(|_| Cause::NotText)?);
            if ends_row {
                if !row.is_blank() {
                    return Ok(true);
                }
                row.resize(0);
                (bytes, self.row_line) = (0, self.lines.ended + 1);
            }
        }
    }

    /// Starts a cell with the spaces that come next, unless a quote follows them.
    fn leading_spaces(&mut self) -> Result<usize, Cause> {
        let mut length = 0;
        loop {
            match self.peek()? {
                Some(b'"') => return Ok(0),
                Some(space @ (b' ' | b'\t')) if space != self.delimiter => {
                    *self.cell.get_mut(length).ok_or(Cause::RowTooLong)? = space;
                    length += 1;
                    self.skip(space);
                }
                _ => return Ok(length),
            }
        }
    }

    /// Returns whether the cell is the row's last.
    fn rest_of_cell(&mut self, length: &mut usize) -> Result<bool, Cause> {
        while *length <= MAX_ROW_BYTES {
            let input = self.input.fill_buf()?;
            if input.is_empty() {
                return Err(Cause::UnclosedQuote);
            }
            let (result, read, written) = self.parser.read_field(input, &mut self.cell[*length..]);
            input[..read].iter().for_each(|&byte| self.lines.pass(byte));
            self.input.consume(read);
            *length += written;
            if let ReadFieldResult::Field { record_end } = result {
                return Ok(record_end);
            }
        }
        Err(Cause::RowTooLong)
    }

    fn peek(&mut self) -> Result<Option<u8>, Cause> {
        Ok(self.input.fill_buf()?.first().copied())
    }

    fn skip(&mut self, byte: u8) {
        self.lines.pass(byte);
        self.input.consume(1);
    }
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
