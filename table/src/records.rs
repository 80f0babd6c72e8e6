//! Splits CSV into rows, in bounded memory.
//!
//! This drives `csv_core` itself because `csv::Reader` lets a row grow without limit, accepts a
//! quote that is never closed, and counts only `\n` as a line end.

use std::io::{BufRead, Chain};

use csv_core::ReadRecordResult;
use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};

use crate::Cause;

/// A stream of rows. Blank lines are skipped.
pub(crate) struct Records<R> {
    input: Chain<R, &'static [u8]>,
    parser: csv_core::Reader,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    lines: LineCounter,
    row_line: Option<u64>,
    bytes_read: u64,
}

/// One row of valid UTF-8 cells.
pub struct Record<'a> {
    text: &'a str,
    ends: &'a [usize],
}

impl<R: BufRead> Records<R> {
    pub(crate) fn new(input: R) -> Self {
        Self {
            // After one more line end, only an open quote can leave a row unfinished.
            input: input.chain(&b"\n"[..]),
            parser: csv_core::Reader::new(),
            // One spare place each, since the parser stops as soon as a buffer is full.
            bytes: vec![0; MAX_ROW_BYTES + 1],
            ends: vec![0; MAX_COLUMNS + 1],
            lines: LineCounter::default(),
            row_line: None,
            bytes_read: 0,
        }
    }

    /// The line on which the latest row starts.
    pub(crate) fn line(&self) -> Option<u64> {
        self.row_line
    }

    pub(crate) fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// The next row, or `None` at the end. `skip_spaces` passes over lines of nothing but spaces.
    pub(crate) fn read(&mut self, skip_spaces: bool) -> Result<Option<Record<'_>>, Cause> {
        let (mut length, mut cells) = (0, 0);
        self.row_line = None;
        loop {
            let input = self.input.fill_buf()?;
            if input.is_empty() {
                return self
                    .row_line
                    .map_or(Ok(None), |_| Err(Cause::UnclosedQuote));
            }
            let (result, consumed, new_bytes, new_cells) =
                self.parser
                    .read_record(input, &mut self.bytes[length..], &mut self.ends[cells..]);
            let first_text = self.lines.advance(&input[..consumed]);
            self.row_line = self.row_line.or(first_text);
            self.input.consume(consumed);
            self.bytes_read += consumed as u64;
            (length, cells) = (length + new_bytes, cells + new_cells);
            if length > MAX_ROW_BYTES {
                return Err(Cause::RowTooLong);
            }
            if cells > MAX_COLUMNS {
                return Err(Cause::TooManyCells);
            }
            if result == ReadRecordResult::Record {
                let is_spaces =
                    |bytes| str::from_utf8(bytes).is_ok_and(|text| text.trim().is_empty());
                if skip_spaces && cells == 1 && is_spaces(&self.bytes[..length]) {
                    (length, cells, self.row_line) = (0, 0, None);
                    continue;
                }
                let ends = &self.ends[..cells];
                return match str::from_utf8(&self.bytes[..length]) {
                    Ok(text) if ends.iter().all(|&end| text.is_char_boundary(end)) => {
                        Ok(Some(Record { text, ends }))
                    }
                    _ => Err(Cause::NotUtf8),
                };
            }
        }
    }
}

impl Record<'_> {
    /// The cells, as the file had them.
    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.ends.iter().scan(0, |start, &end| {
            Some(&self.text[std::mem::replace(start, end)..end])
        })
    }
}

/// Counts `\n`, `\r\n` and `\r` alike.
#[derive(Default)]
struct LineCounter {
    ended: u64,
    after_return: bool,
}

impl LineCounter {
    /// Passes over `bytes`, and returns the line of the first that is not a line end.
    fn advance(&mut self, bytes: &[u8]) -> Option<u64> {
        let mut first_text = None;
        for &byte in bytes {
            match byte {
                b'\n' if self.after_return => {}
                b'\n' | b'\r' => self.ended += 1,
                _ => first_text = first_text.or(Some(self.ended + 1)),
            }
            self.after_return = byte == b'\r';
        }
        first_text
    }
}
