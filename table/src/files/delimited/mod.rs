//! CSV, and its relatives with other delimiters.

mod comments;
mod dialect;
mod header;
mod labels;
mod layout;
mod plain;
mod records;
mod sample;
mod shape;

use std::io::BufReader;

use self::comments::Comments;
use self::layout::{Header, Layout};
use self::records::{Doubt, Records};
use self::shape::Shape;
use crate::files::error::{Cause, Fault};
use crate::files::input::Stream;
use crate::files::options::Delimiter;
use crate::files::{ReadOptions, Row};

pub(crate) struct Delimited {
    records: Records<BufReader<Stream>>,
    layout: Layout,
    columns: usize,
    /// In a hosts file: the latest line, and how many of its names are still to become rows.
    hosts: Option<(Row, usize)>,
    /// What was guessed of quotes.
    quoting: Option<&'static str>,
}

impl Delimited {
    /// Reads as far as the header, and returns its names too. `options` gains what an append must know.
    pub(crate) fn open(
        first_lines: &[u8],
        text: Stream,
        options: &mut ReadOptions,
    ) -> Result<(Self, Vec<String>), Fault> {
        let layout = Layout::find(first_lines, options)?;
        let dialect = &layout.dialect;
        let mut records = Records::new(BufReader::with_capacity(1 << 16, text), dialect.clone());
        records
            .skip_to(layout.first_line)
            .map_err(|cause| cause.on_line(records.line()))?;
        let names = |row: &Row| row.cells().map(String::from).collect::<Vec<_>>();
        let mut header = match &layout.header {
            Header::First => names(&read_header(&mut records, options)?),
            Header::Commented(_, row) => names(row),
            Header::Missing(_) if !options.columns.is_empty() => options.columns.clone(),
            Header::Missing(_) if options.no_header && !options.earlier_header.is_empty() => {
                options.earlier_header.clone()
            }
            Header::Missing(width) => vec![String::new(); *width],
        };
        let is_hosts = dialect.delimiter == Delimiter::Spaces && is_hosts_file(first_lines);
        match (&layout.header, layout.padding) {
            (Header::Missing(_), _) if is_hosts && options.columns.is_empty() => {
                header.resize(2, String::new())
            }
            (Header::First, Some((kept, _))) => header.truncate(kept),
            _ => {}
        }
        let quoting = match (dialect.quote, dialect.escape) {
            (None, _) if options.quote.is_none() => Some(
                "took quotes for text, since some enclose no whole cell; `quote` overrides this",
            ),
            (_, Some(_)) if options.escape.is_none() => Some(
                "took a backslash before a quote for an escape; `quote` or `escape` overrides this",
            ),
            _ => None,
        };
        options.no_header = matches!(layout.header, Header::Missing(_));
        options.interpretation.point_in_doubt =
            !matches!(dialect.delimiter, Delimiter::Char(',') | Delimiter::None);
        let file = Self {
            records,
            hosts: (is_hosts && header.len() == 2).then(Default::default),
            columns: header.len(),
            layout,
            quoting,
        };
        Ok((file, header))
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, Cause> {
        if let Some((line, left)) = &mut self.hosts {
            if *left == 0 {
                if !self.records.read(line)? {
                    return Ok(false);
                }
                line.resize(line.width().max(2));
                *left = line.width() - 1;
            }
            row.resize(0);
            row.push(line.first());
            row.push(line.cells().nth(line.width() - *left).unwrap_or_default());
            *left -= 1;
            return Ok(true);
        }
        if !self.records.read(row)? {
            return Ok(false);
        }
        if self.records.spans_lines && row.cells().any(|cell| self.holds_rows(cell)) {
            self.records.doubt(Doubt::SwallowedRows);
        }
        if self.columns > 1 && labels::is_total(row) {
            self.records.doubt(Doubt::Total);
        }
        if row.width() < self.columns {
            self.records.doubt(Doubt::ShortRow);
        } else if row.width() > self.columns {
            let is_padding =
                |(_, padded)| row.width() <= padded && row.filled_width() <= self.columns;
            if !self.layout.padding.is_some_and(is_padding) {
                let (found, expected) = (row.width(), self.columns);
                return Err(match (self.header_line(), self.layout.dialect.delimiter) {
                    (Some(header_line), Delimiter::Char(delimiter)) => Cause::ExtraCells {
                        found,
                        expected,
                        header_line,
                        delimiter,
                    },
                    _ => Cause::ExtraColumns { found, expected },
                });
            }
        }
        row.resize(self.columns);
        Ok(true)
    }

    /// Whether the lines within a cell have a row's delimiters.
    fn holds_rows(&self, cell: &str) -> bool {
        let count = |line: &str| match self.layout.dialect.delimiter {
            Delimiter::Char(delimiter) => line.matches(delimiter).count(),
            Delimiter::Spaces => line.split_whitespace().count().saturating_sub(1),
            Delimiter::None => 0,
        };
        let counts: Vec<_> = cell
            .replace("\r\n", "\n")
            .split(['\n', '\r'])
            .map(count)
            .collect();
        let [_, whole @ .., _] = &counts[..] else {
            return false;
        };
        let due = self.columns - 1;
        counts.iter().sum::<usize>() == (counts.len() - 1) * due
            || (!whole.is_empty() && whole.iter().all(|&count| count == due))
    }

    pub(crate) fn line(&self) -> u64 {
        self.records.line()
    }

    fn header_line(&self) -> Option<u64> {
        match self.layout.header {
            Header::First => Some(self.layout.first_line),
            Header::Commented(line, _) => Some(line),
            Header::Missing(_) => None,
        }
    }

    pub(crate) fn describe(&self) -> String {
        let name = match self.layout.dialect.delimiter {
            Delimiter::None => return "text with one value on each line".into(),
            Delimiter::Spaces => "spaces".into(),
            Delimiter::Char(',') => "commas".into(),
            Delimiter::Char(';') => "semicolons".into(),
            Delimiter::Char('\t') => "tabs".into(),
            Delimiter::Char('|') => "bars".into(),
            Delimiter::Char(other) => format!("{other:?}"),
        };
        format!("text separated by {name}")
    }

    pub(crate) fn describe_header(&self) -> String {
        let header = self
            .header_line()
            .map_or("no header".into(), |line| format!("header on line {line}"));
        let has_comments = self.records.comment_lines > 0
            || matches!(self.layout.dialect.comments, Comments::Guessed(rows) if rows.have_comments);
        format!(
            "{header}{}",
            if has_comments { ", with comments" } else { "" }
        )
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let line = self.header_line().unwrap_or_default();
        let title = self.layout.has_title.then(|| format!("took line {line} for the header, and what is above it for a title; `header_line` overrides this"));
        let header = self.layout.is_doubtful.then(|| match self.layout.header {
            Header::Commented(..) => format!("took the comment on line {line} for the header; `header_line` or `no_header` settles this"),
            _ => {
                let whole = if self.columns > 1 { ", and `delimiter = none` if each line is one value" } else { "" };
                format!("took line {line} for the header, so it cannot be found as an entry; if it is one, use `no_header`{whole}; if not, `header_line = {line}` ends this warning")
            }
        });
        let second_header = self.layout.second_header.map(|second| format!(
            "line {second} looks like units or a second header, and was read as a row; if it names the columns, use `header_line = {second}`; if it gives units, delete it; if it is an entry, `header_line = {line}` ends this warning"
        ));
        let doubts = self.records.doubts.iter().map(|(doubt, &(line, count))| {
            let others = if count > 1 { format!(" (and {} more like it)", count - 1) } else { String::new() };
            let what = match doubt {
                Doubt::ShortRow => "has fewer cells than the header; the missing cells are NULL",
                Doubt::StrayQuote => "has text after a closing quote, and was read without those quotes; see `quote = none` and `escape`",
                Doubt::SwallowedRows => "opens a quote that takes in lines that look like rows; if quotes are text here, use `quote = none`",
                Doubt::Total => "looks like a total, and was read as a row; if it is one, delete it, or sums will count it too",
                Doubt::Comment => "may hold a comment, which was read as data; `comment` says what starts one",
            };
            format!("line {line}{others} {what}")
        });
        [title, header, second_header, self.quoting.map(String::from)]
            .into_iter()
            .flatten()
            .chain(doubts)
            .collect()
    }
}

fn read_header(
    records: &mut Records<BufReader<Stream>>,
    options: &ReadOptions,
) -> Result<Row, Fault> {
    let mut header = Row::default();
    if !records
        .read(&mut header)
        .map_err(|cause| cause.on_line(records.line()))?
    {
        let missing = options.header_line.filter(|&line| line > 1);
        return Err(missing.map_or(Cause::Empty, Cause::NoHeader).into());
    }
    let is_binary = header.cells().any(|name| name.contains('\0'));
    match is_binary {
        true => Err(Cause::NotText.on_line(records.line())),
        false => Ok(header),
    }
}

/// Whether most lines are an address, and then only names for it.
fn is_hosts_file(lines: &[u8]) -> bool {
    let text = String::from_utf8_lossy(lines);
    let entries = text
        .lines()
        .map(|line| line.split('#').next().unwrap_or_default().trim())
        .filter(|line| !line.is_empty());
    let is_entry = |line: &&str| {
        let mut words = line.split_whitespace();
        words.next().and_then(Shape::of) == Some(Shape::Address)
            && words
                .clone()
                .any(|name| name.contains("localhost") || Shape::of(name) == Some(Shape::Host))
            && words.all(|name| matches!(Shape::of(name), Some(Shape::Host | Shape::Words)))
    };
    2 * entries.clone().filter(is_entry).count() > entries.count()
}
