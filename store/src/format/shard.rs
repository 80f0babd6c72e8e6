//! A shard's body: the numbers of columns and rows (32 bits each), every cell's length (16 bits
//! each), and the cells' text, row by row. Integers are little-endian.
//!
//! It holds neither row numbers nor types, so that it stays valid whatever is appended.

use hushql_common::schema::{MAX_ROW_BYTES, Schema};
use hushql_table::Shard;
use serde::{Deserialize, Serialize};

use super::{FormatError, add_checksum, begin, is_listable, malformed, open_listed};

pub(crate) const EXTENSION: &str = "shard";
const KIND: &str = "hushql-shard";
/// More than the largest shard that a load makes.
pub(crate) const MAX_BYTES: u64 = 1 << 30;

const _: () = assert!(MAX_ROW_BYTES <= u16::MAX as usize);

/// What a manifest says of a shard.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ShardEntry {
    pub(crate) file: String,
    pub(crate) rows: u32,
    pub(crate) bytes: u64,
    pub(crate) checksum: String,
}

impl ShardEntry {
    pub(super) fn is_possible(&self) -> bool {
        is_listable(&self.file, EXTENSION, &self.checksum)
            && (1..self.bytes).contains(&self.rows.into())
            && self.bytes <= MAX_BYTES
    }
}

/// One file of the rows of all `pieces`, which have the same columns, and its manifest entry.
pub(crate) fn encode(pieces: &[&Shard], file: String) -> (Vec<u8>, ShardEntry) {
    let columns = pieces.first().map_or(0, |piece| piece.columns());
    let rows = pieces.iter().map(|piece| piece.rows()).sum::<usize>() as u32;
    let mut content = begin(KIND);
    content.reserve(pieces.iter().map(|piece| piece.memory_bytes()).sum());
    content.extend((columns as u32).to_le_bytes());
    content.extend(rows.to_le_bytes());
    for piece in pieces {
        content.extend(
            piece
                .lengths()
                .flat_map(|length| (length as u16).to_le_bytes()),
        );
    }
    for piece in pieces {
        content.extend_from_slice(piece.text().as_bytes());
    }
    let entry = ShardEntry {
        file,
        rows,
        bytes: content.len() as u64,
        checksum: add_checksum(&mut content),
    };
    (content, entry)
}

/// Decodes the file that `entry` lists, and checks it against the table's schema.
pub(crate) fn decode(
    content: &[u8],
    entry: &ShardEntry,
    schema: &Schema,
    first_row: u64,
) -> Result<Shard, FormatError> {
    let body = open_listed(content, KIND, &entry.checksum)?;
    let columns = schema.columns.len();
    let shape = [(columns as u32).to_le_bytes(), entry.rows.to_le_bytes()];
    let (lengths, text) = body
        .strip_prefix(shape.as_flattened())
        .and_then(|rest| rest.split_at_checked((entry.rows as usize).checked_mul(2 * columns)?))
        .ok_or_else(|| malformed("its shape is not the one in the manifest"))?;
    let lengths = lengths.as_chunks().0;
    let length = |bytes: &[u8; 2]| u32::from(u16::from_le_bytes(*bytes));
    // Replies are sized by the schema, so a longer cell would not fit.
    let fits = |row: &[[u8; 2]]| {
        row.iter().map(length).sum::<u32>() <= schema.longest_row
            && row
                .iter()
                .zip(&schema.columns)
                .all(|(cell, column)| length(cell) <= column.widest)
    };
    if !lengths.chunks(columns).all(fits) {
        return Err(malformed("a row is longer than the manifest says"));
    }
    let text = str::from_utf8(text).map_err(malformed)?;
    Shard::from_lengths(first_row, columns, text.into(), lengths.iter().map(length))
        .map_err(malformed)
}
