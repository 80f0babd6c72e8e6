//! Splits at once a line on which nothing needs judgement, as nearly every line of a clean file is.

use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};

use super::records::{CTRL_Z, Dialect};
use crate::files::Row;
use crate::files::options::Delimiter;

pub(super) struct PlainLines {
    delimiter: Option<u8>,
    quote: Option<u8>,
    /// The bytes that no such line starts with, after any spaces.
    marks: [bool; 256],
    /// The bytes that end a cell or make it doubtful: without quotes, and within them.
    halts: [[bool; 256]; 2],
}

impl PlainLines {
    /// `None` if the dialect has no such lines.
    pub fn of(dialect: &Dialect) -> Option<Self> {
        let Dialect {
            quote,
            escape,
            comments,
            ..
        } = dialect;
        let (delimiter, quote) = (dialect.byte(), *quote);
        let table = |holds: &dyn Fn(u8) -> bool| std::array::from_fn(|byte| holds(byte as u8));
        let always = |byte| byte == CTRL_Z || Some(byte) == quote;
        let is_remark = |byte| comments.may_follow() && comments.may_start(byte);
        (dialect.delimiter != Delimiter::Spaces).then(|| Self {
            delimiter,
            quote,
            marks: table(&|byte| comments.may_start(byte)),
            halts: [
                table(&|byte| always(byte) || Some(byte) == delimiter || is_remark(byte)),
                table(&|byte| always(byte) || Some(byte) == *escape),
            ],
        })
    }

    /// Adds the cells of the first line to `row`, and returns its length without its end. After `None`,
    /// `row` may hold some of them.
    pub fn split(&self, input: &[u8], row: &mut Row) -> Option<usize> {
        let length = memchr::memchr2(b'\n', b'\r', input).filter(|&end| end <= MAX_ROW_BYTES)?;
        let mut rest = str::from_utf8(&input[..length]).ok()?;
        let first = rest.bytes().find(|byte| !b" \t".contains(byte))?;
        if self.marks[usize::from(first)] {
            return None;
        }
        while row.width() < MAX_COLUMNS {
            let is_quoted = self.quote.is_some() && rest.bytes().next() == self.quote;
            let (halts, text) = (
                &self.halts[usize::from(is_quoted)],
                &rest[is_quoted.into()..],
            );
            let end = text.bytes().position(|byte| halts[usize::from(byte)]);
            let (cell, mut after) = text.split_at_checked(end.unwrap_or(text.len()))?;
            if is_quoted {
                after = past(self.quote, after)?;
            }
            row.push(cell);
            if after.is_empty() {
                return Some(length);
            }
            rest = past(self.delimiter, after)?;
        }
        None
    }
}

/// What follows this byte, if the text starts with it.
fn past(byte: Option<u8>, text: &str) -> Option<&str> {
    text.get(1..).filter(|_| text.bytes().next() == byte)
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::super::comments::{Comments, Rows};
    use super::super::records::Records;
    use super::*;

    /// All that reading shows, through a buffer of this size.
    fn read(text: &str, dialect: &Dialect, buffer: usize) -> Vec<String> {
        let input = BufReader::with_capacity(buffer, text.as_bytes());
        let (mut records, mut row) = (Records::new(input, dialect.clone()), Row::default());
        let mut seen = Vec::new();
        loop {
            let more = records.read(&mut row);
            seen.push(format!(
                "{more:?} {row:?} {} {:?}",
                records.line(),
                records.doubts.values()
            ));
            if !matches!(more, Ok(true)) {
                return seen;
            }
        }
    }

    #[test]
    fn a_whole_line_reads_as_it_does_byte_by_byte() {
        let pieces = [
            "a", "é", "10.0.0.1", ",", ",", ";", "\t", " ", "\"", "\"b\"", "\\", "#", " # c", "§",
            "\n", "\n", "\r\n", "\r", "\x1a",
        ];
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        for _ in 0..5000 {
            let rows = Rows {
                width: rng.random_range(0..3),
                first: None,
                have_comments: rng.random(),
                are_entries: rng.random(),
            };
            let comments = [
                Comments::None,
                Comments::Given("#".into()),
                Comments::Given("§".into()),
                Comments::Guessed(rows),
            ];
            let delimiters = [
                Delimiter::Char(','),
                Delimiter::Char(';'),
                Delimiter::Char('\t'),
                Delimiter::None,
            ];
            let dialect = Dialect {
                delimiter: *delimiters.choose(rng).unwrap(),
                quote: rng.random_bool(0.8).then_some(b'"'),
                escape: rng.random_bool(0.3).then_some(b'\\'),
                comments: comments.choose(rng).unwrap().clone(),
            };
            let text: String = (0..20).map(|_| *pieces.choose(rng).unwrap()).collect();
            assert_eq!(
                read(&text, &dialect, 1 << 10),
                read(&text, &dialect, 1),
                "{text:?} {dialect:?}"
            );
        }
    }
}
