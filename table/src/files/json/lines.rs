//! JSON Lines: one object on each line. Any line may bring a new key, so a first pass finds them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::io::{BufRead, BufReader, Read};

use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};
use hushql_common::value::normalise;
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::files::Row;
use crate::files::error::{Cause, Fault};
use crate::files::input::Stream;

/// Room for the longest row and header, with every byte escaped.
pub(super) const MAX_LINE_BYTES: usize = 16 * MAX_ROW_BYTES;

/// The keys of all lines, in the order in which they first appear.
#[derive(Default)]
pub(crate) struct Keys {
    pub(crate) names: Vec<String>,
    places: HashMap<String, usize>,
    contents: Vec<Content>,
}

#[derive(Clone, Copy, Default)]
struct Content {
    has_exponent: bool,
    has_other_than_numbers: bool,
    has_other_than_strings: bool,
}

pub(crate) struct JsonLines {
    lines: Lines,
    places: HashMap<String, usize>,
}

struct Lines {
    text: BufReader<Stream>,
    latest: String,
    number: u64,
}

impl Keys {
    pub(crate) fn find(text: Stream) -> Result<Self, Fault> {
        let (mut keys, mut lines) = (Self::default(), Lines::new(text));
        keys.add_all(&mut lines)
            .map_err(|cause| cause.on_line(lines.number))?;
        Ok(keys)
    }

    /// Columns of numbers that would be taken for text, because some are written like `1e-7`.
    pub(crate) fn scientific(&self) -> impl Iterator<Item = &String> {
        let columns = self.names.iter().zip(&self.contents);
        columns
            .filter(|(_, content)| content.has_exponent && !content.has_other_than_numbers)
            .map(|(name, _)| name)
    }

    /// The places of the columns of strings, or of arrays of them.
    pub(crate) fn strings(&self) -> Vec<usize> {
        (0..self.contents.len())
            .filter(|&at| !self.contents[at].has_other_than_strings)
            .collect()
    }

    fn add_all(&mut self, lines: &mut Lines) -> Result<(), Cause> {
        while let Some(members) = lines.next_object()? {
            for (key, value) in members {
                let place = self.place(&normalise(&key))?;
                let content = &mut self.contents[place];
                let first = value.get().trim_start_matches(['[', ' ']);
                content.has_other_than_strings |= !first.starts_with(['"', 'n', ']']);
                match value.get().as_bytes() {
                    b"null" => {}
                    [b'-' | b'0'..=b'9', ..] => {
                        content.has_exponent |= value.get().contains(['e', 'E'])
                    }
                    _ => content.has_other_than_numbers = true,
                }
            }
        }
        Ok(())
    }

    fn place(&mut self, key: &str) -> Result<usize, Cause> {
        if let Some(&place) = self.places.get(key) {
            return Ok(place);
        }
        if self.names.len() == MAX_COLUMNS {
            return Err(Cause::TooManyCells);
        }
        if self.names.iter().map(String::len).sum::<usize>() + key.len() > MAX_ROW_BYTES {
            return Err(Cause::RowTooLong);
        }
        self.places.insert(key.into(), self.names.len());
        self.names.push(key.into());
        self.contents.push(Content::default());
        Ok(self.names.len() - 1)
    }
}

impl JsonLines {
    pub(crate) fn new(text: Stream, keys: &Keys) -> Self {
        Self {
            lines: Lines::new(text),
            places: keys.places.clone(),
        }
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, Cause> {
        let Some(members) = self.lines.next_object()? else {
            return Ok(false);
        };
        let mut cells = vec![None; self.places.len()];
        for (key, value) in members {
            let place = *self.places.get(&*normalise(&key)).ok_or(Cause::Changed)?;
            let cell = match value.get() {
                "null" => Cow::Borrowed(""),
                text if text.starts_with('"') => {
                    Cow::Owned(serde_json::from_str(text).map_err(bad_json)?)
                }
                as_typed => Cow::Borrowed(as_typed),
            };
            if cells[place].replace(cell).is_some() {
                return Err(Cause::RepeatedKey(key));
            }
        }
        row.resize(0);
        cells
            .iter()
            .for_each(|cell| row.push(cell.as_deref().unwrap_or("")));
        Ok(true)
    }

    pub(crate) fn line(&self) -> u64 {
        self.lines.number
    }
}

type Members<'a> = Vec<(String, &'a RawValue)>;

impl Lines {
    fn new(text: Stream) -> Self {
        Self {
            text: BufReader::with_capacity(1 << 16, text),
            latest: String::new(),
            number: 0,
        }
    }

    fn next_object(&mut self) -> Result<Option<Members<'_>>, Cause> {
        loop {
            self.number += 1;
            let mut bytes = std::mem::take(&mut self.latest).into_bytes();
            bytes.clear();
            let mut limited = (&mut self.text).take(MAX_LINE_BYTES as u64 + 1);
            match limited.read_until(b'\n', &mut bytes)? {
                0 => return Ok(None),
                1..=MAX_LINE_BYTES => {}
                _ => return Err(Cause::LineTooLong(MAX_LINE_BYTES)),
            }
            self.latest = String::from_utf8(bytes).map_err(|_| Cause::Malformed("UTF-8"))?;
            if !self.latest.trim().is_empty() {
                break;
            }
        }
        let mut parser = serde_json::Deserializer::from_str(self.latest.trim_end());
        let members = parser.deserialize_map(InOrder).map_err(bad_json)?;
        parser.end().map_err(bad_json)?;
        Ok(Some(members))
    }
}

/// Keeps an object's members in order, and its numbers as typed.
struct InOrder;

impl<'de> Visitor<'de> for InOrder {
    type Value = Members<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| object.next_entry().transpose()).collect()
    }
}

fn bad_json(error: serde_json::Error) -> Cause {
    // The parser sees one line at a time, so its own count would mislead.
    Cause::Json(error.to_string().replace(" at line 1 column", " at column"))
}
