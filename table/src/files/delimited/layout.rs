//! Finds a file's delimiter and header from its first lines.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hushql_common::schema::MAX_COLUMNS;

use super::records::Records;
use crate::files::error::Cause;
use crate::files::{ReadOptions, Row};

const DELIMITERS: [u8; 4] = *b",;\t|";

pub(super) struct Layout {
    pub(super) delimiter: u8,
    /// The header is the first row that starts on this line or later.
    pub(super) header_line: u64,
    pub(super) has_title: bool,
    /// Where the rows end in cells that are always empty: the cells before those, and in all.
    pub(super) padding: Option<(usize, usize)>,
}

/// The first rows, as one delimiter splits them.
struct Sample {
    delimiter: u8,
    /// Each with its line.
    rows: Vec<(u64, Row)>,
    /// The commonest number of cells.
    width: usize,
    /// The rows that have it.
    votes: usize,
}

impl Layout {
    pub(super) fn find(lines: &[u8], options: &ReadOptions) -> Result<Self, Cause> {
        let declared = declared_delimiter(lines);
        let first_line = options
            .header_line
            .unwrap_or(1)
            .max(1 + u64::from(declared.is_some()));
        let split = |delimiter| Sample::new(lines, delimiter, first_line);
        let sample = match options.delimiter.or(declared) {
            Some(given) if given.is_ascii() && !"\"\r\n".contains(given) => split(given as u8),
            Some(given) => return Err(Cause::Delimiter(given)),
            None => likeliest(DELIMITERS.map(split), options.header_line.is_some())?,
        };
        let detects = options.header_line.is_none();
        let titles = if detects { sample.titles() } else { 0 };
        let rows = &sample.rows[titles..];
        let filled = rows
            .iter()
            .map(|(_, row)| row.filled_width())
            .max()
            .unwrap_or(0);
        let header_width = rows.first().map_or(0, |(_, header)| header.width());
        // Naming the header's line keeps all its columns, in case one fills up further down.
        let kept = if detects { filled } else { header_width };
        let padded = sample.width.max(header_width);
        Ok(Self {
            delimiter: sample.delimiter,
            header_line: rows.first().map_or(first_line, |&(line, _)| line),
            has_title: titles > 0,
            padding: (filled <= header_width && kept < padded && kept > 0)
                .then_some((kept, padded)),
        })
    }
}

/// Excel's `sep=;` line.
fn declared_delimiter(lines: &[u8]) -> Option<char> {
    let line = lines.split(|byte| b"\r\n".contains(byte)).next()?;
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    let (word, rest) = line.split_at_checked(4)?;
    let (&delimiter, rest) = rest.split_first()?;
    let alone = rest
        .iter()
        .all(|byte| *byte == delimiter || b"\" ".contains(byte));
    (word.eq_ignore_ascii_case(b"sep=") && alone && !delimiter.is_ascii_alphanumeric())
        .then_some(delimiter.into())
}

/// The delimiter that gives the most rows of one width. `samples` are in [`DELIMITERS`]' order.
fn likeliest(mut samples: [Sample; 4], header_is_first: bool) -> Result<Sample, Cause> {
    if samples[0].is_one_column_of_decimals() {
        let [_, semicolons, ..] = samples;
        return Ok(semicolons);
    }
    let score = |sample: &Sample| {
        let header = sample
            .rows
            .get(if header_is_first { 0 } else { sample.titles() });
        let splits_header = header.is_some_and(|(_, header)| header.width() > 1);
        let counts = sample.width > 1 && (splits_header || !header_is_first);
        (splits_header, if counts { sample.votes } else { 0 })
    };
    samples.sort_by_cached_key(|sample| Reverse(score(sample)));
    let [best, second, ..] = samples;
    if score(&best) == score(&second) && score(&best).0 && score(&best).1 > 0 {
        return Err(Cause::AmbiguousDelimiter(
            best.delimiter.into(),
            second.delimiter.into(),
        ));
    }
    Ok(best)
}

impl Sample {
    fn new(lines: &[u8], delimiter: u8, first_line: u64) -> Self {
        let mut records = Records::new(lines, delimiter);
        let (mut rows, mut row) = (Vec::new(), Row::default());
        // A fault is met again, and reported, when the rows are read in earnest.
        let mut more = records.skip_to(first_line).is_ok();
        while more {
            more = matches!(records.read(&mut row), Ok(true));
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
            delimiter,
            rows,
            width,
            votes,
        }
    }

    /// The number of rows above the header. In doubt it is none, so that a header with too few
    /// cells is reported and not skipped.
    fn titles(&self) -> usize {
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
        if is_sure { count } else { 0 }
    }

    /// Whether commas split nothing but numbers like `1,5`, under a header of one cell.
    fn is_one_column_of_decimals(&self) -> bool {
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
