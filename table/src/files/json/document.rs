//! Finds the array in a JSON document, and writes its elements as JSON Lines, in bounded memory.

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::lines::MAX_LINE_BYTES;
use crate::files::error::Cause;
use crate::files::input::{Stream, spool};

/// A document with more arrays than this holds no one table.
const MAX_ARRAYS: usize = 100;

pub(crate) struct Array {
    /// The keys that lead to it, with dots between them.
    pub path: String,
    pub lines: File,
}

struct Found {
    path: String,
    bytes: Range<u64>,
    has_objects: bool,
}

struct Search<'a> {
    out: BufWriter<File>,
    written: u64,
    found: Vec<Found>,
    /// What may still be read for the value in hand.
    allowance: &'a Cell<usize>,
}

/// The named array, or else the only one. `None` if the text is better read as JSON Lines.
pub(crate) fn find_array(
    text: impl Read,
    is_one_line: bool,
    wanted: Option<&str>,
) -> Result<Option<Array>, Cause> {
    let allowance = Cell::new(MAX_LINE_BYTES);
    let out = BufWriter::new(tempfile::tempfile().map_err(Cause::Spool)?);
    let mut search = Search {
        out,
        written: 0,
        found: Vec::new(),
        allowance: &allowance,
    };
    let mut parser =
        serde_json::Deserializer::from_reader(Allowed(BufReader::new(text), &allowance));
    let damaged = |error: serde_json::Error| Cause::Damaged("JSON", error.to_string());
    Place(&mut search, String::new())
        .deserialize(&mut parser)
        .map_err(damaged)?;
    let Search { out, mut found, .. } = search;
    let is_bare = matches!(&found[..], [only] if only.path.is_empty());
    match parser.end() {
        Err(error) if is_bare => return Err(damaged(error)),
        Err(_) => return Ok(None),
        // One record with a cell of several values.
        Ok(())
            if is_one_line
                && !is_bare
                && wanted.is_none()
                && !found.iter().any(|array| array.has_objects) =>
        {
            return Ok(None);
        }
        Ok(()) => {}
    }
    if found.iter().any(|array| !array.bytes.is_empty()) {
        found.retain(|array| !array.bytes.is_empty() || Some(&*array.path) == wanted);
    }
    let named = found.iter().find(|array| Some(&*array.path) == wanted);
    let Found { path, bytes, .. } = match (named, &found[..]) {
        (Some(array), _) => array,
        (None, [only]) if is_bare || wanted.is_none() => only,
        _ => {
            return Err(Cause::choice(
                "array",
                found.iter().map(|array| &*array.path),
            ));
        }
    };
    let mut all = out
        .into_inner()
        .map_err(|error| Cause::Spool(error.into_error()))?;
    all.seek(SeekFrom::Start(bytes.start))?;
    let own: Stream = Box::new(all.take(bytes.end - bytes.start));
    Ok(Some(Array {
        path: path.clone(),
        lines: spool(own)?,
    }))
}

/// A value, with its path.
struct Place<'s, 'a>(&'s mut Search<'a>, String);

impl<'de> DeserializeSeed<'de> for Place<'_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, value: D) -> Result<(), D::Error> {
        self.0.allowance.set(MAX_LINE_BYTES);
        value.deserialize_any(self)
    }
}

macro_rules! pass_over {
    ($($method:ident $type:ty),*) => {$(
        fn $method<E>(self, _: $type) -> Result<(), E> {
            Ok(())
        }
    )*};
}

impl<'de> Visitor<'de> for Place<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    pass_over!(visit_bool bool, visit_i64 i64, visit_u64 u64, visit_f64 f64, visit_str &str);

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        while let Some(key) = object.next_key::<String>()? {
            let path = if self.1.is_empty() {
                key
            } else {
                format!("{}.{key}", self.1)
            };
            object.next_value_seed(Place(self.0, path))?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<(), A::Error> {
        let Self(search, path) = self;
        if search.found.len() == MAX_ARRAYS {
            return Err(de::Error::custom(format_args!(
                "it has over {MAX_ARRAYS} arrays, and so no one table"
            )));
        }
        let name = path
            .rsplit('.')
            .next()
            .filter(|name| !name.is_empty())
            .unwrap_or("column_1");
        let (name, start, mut has_objects) = (serde_json::Value::from(name), search.written, false);
        while let Some(element) = array.next_element::<Box<RawValue>>()? {
            search.allowance.set(MAX_LINE_BYTES);
            let text = on_one_line(element.get());
            has_objects |= text.starts_with('{');
            let line = match serde_json::from_str::<Vec<&RawValue>>(&text) {
                _ if text.starts_with('{') => text + "\n",
                Ok(cells) => {
                    let members = (1..)
                        .zip(cells)
                        .map(|(number, cell)| format!("\"column_{number}\":{cell}"));
                    format!("{{{}}}\n", members.collect::<Vec<_>>().join(","))
                }
                Err(_) => format!("{{{name}:{text}}}\n"),
            };
            search
                .out
                .write_all(line.as_bytes())
                .map_err(de::Error::custom)?;
            search.written += line.len() as u64;
        }
        search.found.push(Found {
            path,
            bytes: start..search.written,
            has_objects,
        });
        Ok(())
    }
}

/// No string holds a raw line end, so each is between tokens.
fn on_one_line(value: &str) -> String {
    value.split(['\n', '\r']).map(str::trim_ascii).collect()
}

struct Allowed<'a, R>(R, &'a Cell<usize>);

impl<R: Read> Read for Allowed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        let left = self.1.get().checked_sub(length);
        self.1.set(left.ok_or_else(|| {
            io::Error::other(format!(
                "a value is over the limit of {MAX_LINE_BYTES} bytes"
            ))
        })?);
        Ok(length)
    }
}
