//! Finds a file's comments, titles and header from its first lines.

use super::comments::{Comments, MARKS, Rows, is_prose};
use super::dialect::{self, declared_delimiter};
use super::header::{Judgement, are_names, judge};
use super::labels::second_header;
use super::records::Dialect;
use super::sample::Sample;
use super::shape::Shape;
use crate::builder::find_column;
use crate::files::error::Cause;
use crate::files::options::Delimiter;
use crate::files::{ReadOptions, Row};

pub(super) struct Layout {
    pub dialect: Dialect,
    /// The header, or else the first row, is the first that starts on this line or later.
    pub first_line: u64,
    pub header: Header,
    pub has_title: bool,
    /// Whether the header may be an entry.
    pub is_doubtful: bool,
    /// The line below the header, if it may be a part of that.
    pub second_header: Option<u64>,
    /// Where the rows end in cells that are always empty: the cells before those, and in all.
    pub padding: Option<(usize, usize)>,
}

pub(super) enum Header {
    First,
    /// It is the comment on this line.
    Commented(u64, Row),
    /// The rows have this many cells.
    Missing(usize),
}

impl Layout {
    pub fn find(lines: &[u8], options: &ReadOptions) -> Result<Self, Cause> {
        let first_line = options
            .header_line
            .unwrap_or(1)
            .max(1 + u64::from(declared_delimiter(lines).is_some()));
        let text = String::from_utf8_lossy(lines).replace("\r\n", "\n");
        let numbered = (1..)
            .zip(text.split(['\n', '\r']).map(str::trim_start))
            .skip(first_line as usize - 1);
        let numbered: Vec<(u64, &str)> = numbered.filter(|(_, line)| !line.is_empty()).collect();
        let unmarked = dialect::find(lines, first_line, options)?;
        let top = unmarked.rows.first().map_or(u64::MAX, |&(line, _)| line);
        let leading = &numbered[..numbered.partition_point(|&(line, _)| line < top)];
        let marked = marked_header(&unmarked, leading, options);
        let mut dialect = unmarked.dialect.clone();
        if let Comments::Guessed(rows) = &mut dialect.comments {
            let is_comment = |&(line, text): &(u64, &str)| {
                text.starts_with(MARKS)
                    && marked.as_ref().is_none_or(|(header, _)| *header != line)
                    && (line < top
                        || is_prose(text) && unmarked.dialect.split(text).width() != unmarked.width)
                    && (is_prose(text) || !text.starts_with(';'))
            };
            *rows = rows_of(
                &unmarked,
                marked.as_ref().map(|(_, row)| row),
                numbered.iter().any(is_comment),
            );
        }
        // What is above the first line with no mark is a comment, unless there is no such line.
        let start = match &marked {
            Some((line, _)) => line + 1,
            None if top == u64::MAX => first_line,
            None => top,
        };
        let sample = Sample::new(lines, dialect, start);
        let detects = options.header_line.is_none();
        let titles = if detects && marked.is_none() && !options.no_header {
            sample.titles()
        } else {
            0
        };
        let rows = &sample.rows[titles..];
        let widest = rows
            .iter()
            .map(|(_, row)| row.filled_width())
            .max()
            .unwrap_or(0);
        let judgement = match rows.split_first() {
            Some(((_, first), _)) if is_earlier_header(first, options) => Judgement::Header,
            _ if options.no_header => Judgement::Data,
            None if detects && !numbered.iter().all(|(_, line)| !line.starts_with(MARKS)) => {
                Judgement::Data
            }
            Some(((_, first), body)) if detects && titles == 0 => judge(first, body),
            _ => Judgement::Header,
        };
        let (header, is_doubtful) = match (marked, judgement) {
            (Some((line, row)), judgement) => (
                Header::Commented(line, row),
                judgement != Judgement::Data && line > numbered[0].0 && detects,
            ),
            (None, Judgement::Data) => (Header::Missing(widest.max(sample.width).max(1)), false),
            (None, judgement) => (Header::First, judgement == Judgement::Open),
        };
        let header_width = match &header {
            Header::First => rows.first().map_or(0, |(_, header)| header.width()),
            Header::Commented(_, row) => row.width(),
            Header::Missing(width) => *width,
        };
        // Naming the header's line keeps all its columns, in case one fills up further down.
        let kept = if detects && matches!(header, Header::First) {
            widest
        } else {
            header_width
        };
        let padded = sample.width.max(header_width);
        Ok(Self {
            first_line: rows.first().map_or(start, |&(line, _)| line),
            second_header: match header {
                Header::First if detects => rows.get(1..).and_then(second_header),
                _ => None,
            },
            header,
            has_title: titles > 0,
            is_doubtful,
            padding: (widest <= header_width && kept < padded && kept > 0)
                .then_some((kept, padded)),
            dialect: sample.dialect,
        })
    }
}

fn is_earlier_header(row: &Row, options: &ReadOptions) -> bool {
    let names: Vec<_> = options.earlier_header.iter().map(String::as_str).collect();
    !names.is_empty()
        && row
            .cells()
            .enumerate()
            .all(|(at, cell)| cell.trim().is_empty() || find_column(&names, cell) == Some(at))
}

/// The header, if it is among the lines above the sample's rows, which all start with a mark.
fn marked_header(
    sample: &Sample,
    leading: &[(u64, &str)],
    options: &ReadOptions,
) -> Option<(u64, Row)> {
    let is_mark = |c: char| !c.is_alphanumeric() && c != '"';
    let names = |&(line, text): &(u64, &str)| {
        let text = match &sample.dialect.comments {
            Comments::Given(mark) => text.strip_prefix(mark)?,
            // `#` and `#id` are names themselves.
            _ if !is_prose(text) && line == leading[0].0 => text,
            _ => text.strip_prefix(MARKS)?.trim_start_matches('#'),
        };
        Some((line, sample.dialect.split(text.trim_start_matches(' '))))
    };
    if options.no_header || matches!(sample.dialect.comments, Comments::None) {
        return None;
    } else if options.header_line.is_some() {
        return names(leading.first()?);
    }
    let last = leading
        .iter()
        .rfind(|(_, text)| !text.chars().all(is_mark))?;
    let (line, row) = names(last)?;
    let (is_alone, is_spaced) = (leading.len() == 1 && !is_prose(last.1), |cell: &str| {
        cell.starts_with(' ')
    });
    let Some(((_, first), body)) = sample.rows.split_first() else {
        return Some(names(&leading[0])?)
            .filter(|(_, row)| row.width() > 1 && !is_prose(leading[0].1));
    };
    let is_prose = row.cells().any(is_spaced) && !first.cells().any(is_spaced);
    let fits = row.width() == sample.width
        && row.width() > 1
        && matches!(sample.dialect.delimiter, Delimiter::Char(delimiter) if !last.1.starts_with(delimiter))
        && (is_alone && !last.1.contains([':', '='])
            || are_names(&row)
                && (!is_prose || row.cells().all(|cell| !cell.trim().contains(' '))));
    let is_needed = is_earlier_header(&row, options)
        || body.is_empty() && is_alone
        || judge(first, body) != Judgement::Header
        || body.is_empty()
            && first
                .cells()
                .any(|cell| Shape::of(cell).is_some_and(|shape| shape != Shape::Words));
    (fits && is_needed).then_some((line, row))
}

fn rows_of(sample: &Sample, header: Option<&Row>, have_comments: bool) -> Rows {
    // The first may be a header.
    let is_entry =
        |(_, row): &(u64, Row)| Shape::of(row.first()).is_some_and(|shape| shape <= Shape::Host);
    let starts_with_entry = sample.rows.first().is_some_and(is_entry);
    let body = sample
        .rows
        .iter()
        .skip((header.is_none() && !starts_with_entry).into());
    let width = header.map_or(sample.width, Row::width);
    Rows {
        width,
        first: Shape::of_most(body.map(|(_, row)| row.first())),
        have_comments,
        are_entries: width == 1 || have_comments || starts_with_entry,
    }
}
