//! What a table's key vouches for.

use hushql_common::index::IndexKey;
use hushql_common::schema::Schema;
use hushql_common::value::normalise;

/// A hash of a table's name and of the keys by which its rows can be had.
///
/// Each index is a way into a sealed table, and whoever can write to the store can edit the list of
/// them. So the table's key is derived from this, and an edited list has no key.
pub struct Identity(pub(crate) [u8; 32]);

impl Identity {
    /// That of the table with this name, these columns and these indexes.
    pub fn new(table: &str, header: &[&str], indexes: &[IndexKey]) -> Self {
        let mut hasher = blake3::Hasher::new_derive_key("hushql sealed table 2");
        let mut add = |bytes: &[u8]| {
            hasher.update(&(bytes.len() as u64).to_le_bytes());
            hasher.update(bytes);
        };
        add(normalise(table).as_bytes());
        for index in indexes {
            let column = header.get(index.column).copied().unwrap_or_default();
            add(&(index.column as u64).to_le_bytes());
            add(normalise(column).as_bytes());
            add(index.case.function().unwrap_or_default().as_bytes());
        }
        Self(hasher.finalize().into())
    }

    /// The one that a schema claims.
    pub fn of(schema: &Schema) -> Self {
        let indexes: Vec<_> = schema.indexes.iter().map(|index| index.key).collect();
        Self::new(&schema.table, &schema.header(), &indexes)
    }
}
