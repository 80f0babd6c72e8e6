//! A file's first rows, as one dialect reads them.

use std::collections::BTreeMap;

use hushql_common::schema::MAX_COLUMNS;

use super::records::{Dialect, Doubt, Records};
use super::shape::Shape;
use crate::files::Row;
use crate::files::error::Cause;

pub(super) struct Sample {
    pub dialect: Dialect,
    /// Each with its line.
    pub rows: Vec<(u64, Row)>,
    /// The commonest number of cells.
    pub width: usize,
    /// The rows that have it.
    pub votes: usize,
    /// Whether some quote is followed by text.
    pub has_stray_quotes: bool,
    pub has_open_quote: bool,
}

impl Sample {
    pub fn new(lines: &[u8], dialect: Dialect, first_line: u64) -> Self {
        let mut records = Records::new(lines, dialect);
        let (mut rows, mut row) = (Vec::new(), Row::default());
        // A fault is met again, and reported, when the rows are read in earnest.
        let mut more = records.skip_to(first_line).is_ok();
        let mut has_open_quote = false;
        while more {
            let read = records.read(&mut row);
            (more, has_open_quote) = (
                matches!(read, Ok(true)),
                matches!(read, Err(Cause::UnclosedQuote)),
            );
            if more || row.width() == MAX_COLUMNS {
                rows.push((records.line(), row.clone()));
            }
        }
        let mut tally = BTreeMap::new();
        for (_, row) in &rows {
            *tally.entry(row.width()).or_insert(0) += 1;
        }
        let (width, votes) = tally
            .into_iter()
            .max_by_key(|&(_, votes)| votes)
            .unwrap_or((0, 0));
        Self {
            has_stray_quotes: records.doubts.contains_key(&Doubt::StrayQuote),
            has_open_quote,
            dialect: records.dialect,
            rows,
            width,
            votes,
        }
    }

    /// The number of rows above the header. In doubt it is none, so that a header with too few
    /// cells is reported and not skipped.
    pub fn titles(&self) -> usize {
        let usual = self
            .rows
            .iter()
            .filter(|(_, row)| row.width() == self.width);
        let filled = usual.map(|(_, row)| row.filled_width()).max().unwrap_or(0);
        let is_header = |row: &Row| row.width() >= filled && 2 * row.filled_width() > filled.max(2);
        let Some(count @ 1..) = self.rows.iter().position(|(_, row)| is_header(row)) else {
            return 0;
        };
        let (titles, (line, header)) = (&self.rows[..count], &self.rows[count]);
        let has_values = |row: &Row| row.cells().any(is_value);
        let set_apart = titles[count - 1].0 + 1 < *line && !header.cells().take(1).any(is_value);
        let heads_values = self.rows[count + 1..]
            .iter()
            .any(|(_, row)| has_values(row));
        let is_title = |(_, title): &(u64, Row)| {
            let is_phrase = title.cells().take(1).any(|cell| cell.trim().contains(' '));
            let is_prose = title
                .cells()
                .skip(1)
                .all(|cell| cell.is_empty() || cell.starts_with(' '));
            let is_short = 2 * title.filled_width() <= filled;
            (is_phrase && is_prose) || (heads_values && is_short)
        };
        let is_sure = set_apart || (!has_values(header) && titles.iter().all(is_title));
        let is_entry =
            |(_, title): &(u64, Row)| Shape::of(title.first()).is_some_and(Shape::is_entry);
        if is_sure && !titles.iter().any(is_entry) {
            count
        } else {
            0
        }
    }

    /// Whether commas split nothing but numbers like `1,5`, under a header of one cell.
    pub fn is_one_column_of_decimals(&self) -> bool {
        let is_digits = |cell: &str| {
            cell.trim()
                .bytes()
                .all(|byte| b"0123456789-.".contains(&byte))
        };
        let is_decimal = |(_, row): &(u64, Row)| row.width() <= 2 && row.cells().all(is_digits);
        self.rows.split_first().is_some_and(|((_, header), rows)| {
            header.width() == 1
                && !header.cells().any(|name| name.contains(['\t', '|']))
                && rows.iter().all(is_decimal)
        })
    }
}

/// Whether a cell looks more like a number or a date than like a column's name.
fn is_value(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit()) && !cell.contains(char::is_alphabetic)
}
