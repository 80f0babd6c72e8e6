//! Finds a file's delimiter and quoting from its first lines.

use std::cmp::Reverse;

use super::comments::{Comments, MARKS, Rows, mark_of_a_list};
use super::records::Dialect;
use super::sample::Sample;
use super::shape::{Shape, is_filter_rule, is_listed};
use crate::files::ReadOptions;
use crate::files::error::Cause;
use crate::files::options::Delimiter;

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// The rows from `first_line` on, in the likeliest dialect, without the lines that may be comments.
pub(super) fn find(lines: &[u8], first_line: u64, options: &ReadOptions) -> Result<Sample, Cause> {
    let ascii = |given: Option<char>| match given {
        Some(given) if !given.is_ascii() || "\r\n".contains(given) => Err(Cause::Quote(given)),
        _ => Ok(given.map(|given| given as u8)),
    };
    let (quote, escape) = (
        ascii(options.quote.unwrap_or(Some('"')))?,
        ascii(options.escape)?,
    );
    let guesses = !options.keeps_first_rules;
    let comments = match &options.comment {
        None if guesses => mark_of_a_list(lines)
            .map_or(Comments::Guessed(Rows::default()), |mark| {
                Comments::Given(mark.into())
            }),
        Some(mark) if !mark.is_empty() => Comments::Given(mark.clone()),
        _ => Comments::None,
    };
    let split = |delimiter| {
        Sample::new(
            lines,
            Dialect {
                delimiter,
                quote,
                escape,
                comments: comments.clone(),
            },
            first_line,
        )
    };
    let given = options
        .delimiter
        .or(declared_delimiter(lines).map(Delimiter::Char));
    let sample = match given.or_else(|| {
        guesses
            .then(|| of_a_list(lines, first_line, &comments))
            .flatten()
    }) {
        Some(Delimiter::Char(given))
            if !given.is_ascii() || "\r\n".contains(given) || quote == Some(given as u8) =>
        {
            return Err(Cause::Delimiter(given));
        }
        Some(delimiter) => split(delimiter),
        None => likeliest(
            DELIMITERS.map(Delimiter::Char).map(split),
            options.header_line.is_some() || options.no_header,
        )?,
    };
    if !sample.has_stray_quotes || !guesses || options.quote.is_some() || escape.is_some() {
        return Ok(sample);
    }
    let with = |quote, escape| {
        Sample::new(
            lines,
            Dialect {
                quote,
                escape,
                ..sample.dialect.clone()
            },
            first_line,
        )
    };
    let is_even = |other: &Sample| {
        (other.votes > sample.votes || (other.votes, other.width) == (sample.votes, sample.width))
            && !other.has_stray_quotes
            && !other.has_open_quote
    };
    // A file that quotes whole cells has quotes, whatever else it has.
    let encloses = |cell: &str| cell.len() > 1 && cell.starts_with('"') && cell.ends_with('"');
    let is_bare = |other: &Sample| {
        !other
            .rows
            .iter()
            .flat_map(|(_, row)| row.cells())
            .any(encloses)
    };
    let better = Some(with(quote, Some(b'\\')))
        .filter(is_even)
        .or_else(|| Some(with(None, None)).filter(is_even).filter(is_bare));
    Ok(better.unwrap_or(sample))
}

/// The delimiter of a list of addresses, hosts or hashes, which a vote on commas would miss.
fn of_a_list(lines: &[u8], first_line: u64, comments: &Comments) -> Option<Delimiter> {
    let text = String::from_utf8_lossy(lines);
    let entries = text
        .lines()
        .flat_map(|line| line.split('\r'))
        .skip(first_line as usize - 1);
    let entries = entries.map(|line| {
        let remark = line
            .match_indices('#')
            .find(|&(at, _)| line[..at].ends_with([' ', '\t']));
        line[..remark.map_or(line.len(), |(at, _)| at)].trim()
    });
    let is_marked = |line: &str| {
        line.starts_with(MARKS)
            || matches!(comments, Comments::Given(mark) if line.starts_with(mark))
    };
    let entries: Vec<_> = entries
        .filter(|line| !line.is_empty() && !is_marked(line))
        .collect();
    // The first may be a header.
    let (first, rest) = entries.split_first()?;
    let body = if rest.is_empty() { &entries[..] } else { rest };
    let most = |holds: &dyn Fn(&str) -> bool| {
        10 * body.iter().filter(|line| holds(line)).count() >= 9 * body.len()
    };
    let is_alone =
        |line: &str| is_listed(line) && (line.contains("://") || !line.contains(DELIMITERS));
    let is_spaced = |line: &str| {
        let (entry, rest) = line.split_once([' ', '\t']).unwrap_or_default();
        is_listed(entry)
            && !rest.trim_start().starts_with(DELIMITERS)
            && !entry.contains(DELIMITERS)
    };
    // Cells with one tab between them may hold spaces.
    let is_tabbed = |line: &str| {
        line.split_once('\t')
            .is_some_and(|(entry, _)| !entry.contains(' '))
    };
    let is_counted = |line: &str| {
        line.split_once(':').is_some_and(|(hash, count)| {
            Shape::of(hash) == Some(Shape::Hash) && !count.contains(DELIMITERS)
        })
    };
    let heads_table = |delimiter: &char| {
        !is_filter_rule(first)
            && first.contains(*delimiter)
            && most(&|line| line.contains(*delimiter))
    };
    // An ad blocker's list may have more lines of other sorts than rules.
    if entries.iter().any(|line| is_filter_rule(line)) && !DELIMITERS.iter().any(heads_table) {
        Some(Delimiter::None)
    } else if first.contains([',', ';', '|'])
        && !is_spaced(first)
        && !(is_alone(first) && body.iter().any(|line| !line.contains(',')))
    {
        None
    } else if most(&is_counted) {
        Some(Delimiter::Char(':'))
    } else if most(&is_spaced) && !most(&is_tabbed) {
        Some(Delimiter::Spaces)
    } else {
        let remarked = |line: &str| is_alone(line.split(" ;").next().unwrap_or_default().trim());
        (!first.contains('\t')
            && most(&remarked)
            && !body
                .iter()
                .any(|line| line.contains(',') && !remarked(line)))
        .then_some(Delimiter::None)
    }
}

/// Excel's `sep=;` line.
pub(super) fn declared_delimiter(lines: &[u8]) -> Option<char> {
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
    if score(&best) == score(&second)
        && score(&best).0
        && score(&best).1 > 0
        && let (Delimiter::Char(one), Delimiter::Char(other)) =
            (best.dialect.delimiter, second.dialect.delimiter)
    {
        return Err(Cause::AmbiguousDelimiter(one, other));
    }
    Ok(best)
}
