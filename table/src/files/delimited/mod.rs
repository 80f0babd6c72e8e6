//! CSV, and its relatives with other delimiters.

mod layout;
mod records;

use std::io::BufReader;

use self::layout::Layout;
use self::records::Records;
use crate::files::error::{Cause, Fault};
use crate::files::input::Stream;
use crate::files::{ReadOptions, Row};

pub(crate) struct Delimited {
    records: Records<BufReader<Stream>>,
    layout: Layout,
    columns: usize,
    /// How many rows had too few cells, and the line of the first.
    short_rows: Option<(u64, u64)>,
}

impl Delimited {
    /// Reads as far as the header, and returns its names too.
    pub(crate) fn open(
        first_lines: &[u8],
        text: Stream,
        options: &ReadOptions,
    ) -> Result<(Self, Vec<String>), Fault> {
        let layout = Layout::find(first_lines, options)?;
        let mut records = Records::new(BufReader::with_capacity(1 << 16, text), layout.delimiter);
        let mut header = Row::default();
        let found = records
            .skip_to(layout.header_line)
            .and_then(|()| records.read(&mut header));
        if !found.map_err(|cause| cause.on_line(records.line()))? {
            let missing = options.header_line.filter(|&line| line > 1);
            return Err(missing.map_or(Cause::Empty, Cause::NoHeader).into());
        }
        if header.cells().any(|name| name.contains('\0')) {
            return Err(Cause::NotText.on_line(records.line()));
        }
        if let Some((kept, _)) = layout.padding {
            header.resize(kept);
        }
        let file = Self {
            records,
            layout,
            columns: header.width(),
            short_rows: None,
        };
        Ok((file, header.cells().map(String::from).collect()))
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, Cause> {
        if !self.records.read(row)? {
            return Ok(false);
        }
        if row.width() < self.columns {
            self.short_rows.get_or_insert((0, self.records.line())).0 += 1;
        } else if row.width() > self.columns {
            let is_padding =
                |(_, padded)| row.width() <= padded && row.filled_width() <= self.columns;
            if !self.layout.padding.is_some_and(is_padding) {
                return Err(Cause::ExtraCells {
                    found: row.width(),
                    expected: self.columns,
                    header_line: self.layout.header_line,
                    delimiter: self.delimiter(),
                });
            }
        }
        row.resize(self.columns);
        Ok(true)
    }

    pub(crate) fn line(&self) -> u64 {
        self.records.line()
    }

    pub(crate) fn delimiter(&self) -> char {
        self.layout.delimiter.into()
    }

    pub(crate) fn describe(&self) -> String {
        let name = match self.delimiter() {
            ',' => "commas".into(),
            ';' => "semicolons".into(),
            '\t' => "tabs".into(),
            '|' => "bars".into(),
            other => format!("{other:?}"),
        };
        format!(
            "text separated by {name}, header on line {}",
            self.layout.header_line
        )
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let title = self.layout.has_title.then(|| {
            let line = self.layout.header_line;
            format!("took line {line} for the header, and what is above it for a title; `header_line` overrides this")
        });
        let short = self.short_rows.map(|(count, line)| {
            let others = if count > 1 {
                format!(", as have {} more rows", count - 1)
            } else {
                String::new()
            };
            format!(
                "line {line} has fewer cells than the header{others}; the missing cells are NULL"
            )
        });
        title.into_iter().chain(short).collect()
    }
}
