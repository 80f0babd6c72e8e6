//! JSON: an object on each line, or a document that holds an array.

mod document;
mod lines;

use serde::de::IgnoredAny;

pub(super) use document::{Array, find_array};
pub(super) use lines::{JsonLines, Keys};

/// What the start of some text shows it to be.
#[derive(PartialEq)]
pub(super) enum Start {
    Lines,
    /// A document, or one line.
    Value,
    Other,
}

impl Start {
    pub(super) fn of(text: &[u8]) -> Self {
        let text = text.trim_ascii();
        let mut marks = text.iter().filter(|byte| !byte.is_ascii_whitespace());
        let parse = serde_json::from_slice::<IgnoredAny>;
        match (
            marks.next(),
            marks.next(),
            text.iter().position(|&byte| byte == b'\n'),
        ) {
            (Some(b'{'), Some(b'"' | b'}'), Some(end)) if parse(&text[..end]).is_ok() => {
                Self::Lines
            }
            (Some(b'{'), Some(b'"' | b'}'), _) | (Some(b'['), Some(b'{'), _) => Self::Value,
            (Some(b'['), ..) if parse(text).err().is_none_or(|error| error.is_eof()) => Self::Value,
            _ => Self::Other,
        }
    }
}
