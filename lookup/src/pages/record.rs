//! A row as bytes.

use std::borrow::Cow;

use hushql_common::filter::Condition;
use hushql_common::index::{IndexKey, TAG_BYTES};
use hushql_common::schema::Schema;

use super::format::{put_number, take_number};

/// UTF-8 never uses it.
const BETWEEN_CELLS: u8 = 0xff;

/// Appends the record of a row, which has at least one cell.
pub fn write<'a>(number: u64, cells: impl Iterator<Item = &'a str>, to: &mut Vec<u8>) {
    put_number(number.into(), to);
    for cell in cells {
        to.extend_from_slice(cell.as_bytes());
        to.push(BETWEEN_CELLS);
    }
    to.pop();
}

/// The row's number and its cells, if the bytes are a record of this many.
pub fn read(mut bytes: &[u8], columns: usize) -> Option<(u64, Vec<&str>)> {
    let number = take_number(&mut bytes)?;
    let cells = bytes.split(|&byte| byte == BETWEEN_CELLS).take(columns + 1);
    let cells: Vec<_> = cells
        .map(|cell| str::from_utf8(cell).ok())
        .collect::<Option<_>>()?;
    (cells.len() == columns).then_some((number, cells))
}

/// The record of a sealed row.
pub fn of_sealed(number: u64, sealed: &[u8]) -> Vec<u8> {
    let mut record = Vec::with_capacity(sealed.len() + 5);
    put_number(number.into(), &mut record);
    record.extend_from_slice(sealed);
    record
}

/// The row's number, and all that follows it.
pub fn split(mut bytes: &[u8]) -> Option<(u64, &[u8])> {
    Some((take_number(&mut bytes)?, bytes))
}

/// What an index finds a record by: its key, or its tag if the table is sealed.
pub fn name<'a>(schema: &Schema, key: IndexKey, bytes: &'a [u8]) -> Option<Cow<'a, [u8]>> {
    let stored = stored_name(schema, key, bytes)?;
    if schema.seal.is_some() {
        return Some(stored.into());
    }
    let cell = str::from_utf8(stored).ok()?;
    let found = Condition::on_key(schema, key).key(schema, cell)?;
    Some(match schema.lasting_key(key.column, found) {
        Cow::Borrowed(text) => text.as_bytes().into(),
        Cow::Owned(text) => text.into_bytes().into(),
    })
}

/// Whether an index finds both records by one [`name`].
pub fn have_one_name(schema: &Schema, key: IndexKey, first: &[u8], second: &[u8]) -> bool {
    // Most cells of one key are spelt alike, which spares reading them.
    stored_name(schema, key, first) == stored_name(schema, key, second)
        || name(schema, key, first) == name(schema, key, second)
}

/// A sealed record's tag, or else the key's cell as the file spelt it.
fn stored_name<'a>(schema: &Schema, key: IndexKey, bytes: &'a [u8]) -> Option<&'a [u8]> {
    let (_, rest) = split(bytes)?;
    if schema.seal.is_some() {
        rest.get(..TAG_BYTES)
    } else {
        rest.split(|&byte| byte == BETWEEN_CELLS).nth(key.column)
    }
}
