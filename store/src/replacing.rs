//! Which indexes a table has after it is replaced.

use hushql_common::index::IndexKey;
use hushql_common::schema::Schema;
use hushql_seal::OwnerKeys;
use hushql_table::find_column;

use crate::StoreError;

/// The indexes of a clear table that takes the place of `old`: that one's, and then those asked for.
pub(crate) fn clear_indexes(
    old: &Schema,
    header: &[&str],
    asked: Vec<IndexKey>,
    warnings: &mut Vec<String>,
) -> Vec<IndexKey> {
    let mut indexes = Vec::new();
    for index in &old.indexes {
        match in_new_header(old, index.key, header) {
            Some(key) => indexes.push(key),
            None => warnings.push(format!(
                "the index on {} is gone, since the new rows lack its column",
                old.key_name(index.key)
            )),
        }
    }
    indexes.extend(asked);
    indexes
}

/// The indexes of a sealed table that takes the place of `old`.
///
/// Each is a way to its rows. So it has just those that are asked for, and if none is, the old ones
/// only if the owner's key shows that the owner chose them for a sealed table of this name.
pub(crate) fn sealed_indexes(
    old: &Schema,
    header: &[&str],
    asked: Vec<IndexKey>,
    owner: &OwnerKeys,
    warnings: &mut Vec<String>,
) -> Result<Vec<IndexKey>, StoreError> {
    if asked.is_empty() && !old.indexes.is_empty() {
        let key = owner.of_table(old);
        if !key.is_some_and(|key| key.vouches_for_identity()) {
            return Err(StoreError::Seal(format!(
                "give --index for each key that the sealed table should be read by: `seal_key` does not vouch for the indexes of the table that it replaces, which are on {}",
                old.key_names().join(" and ")
            )));
        }
        return Ok(clear_indexes(old, header, asked, warnings));
    }
    for index in &old.indexes {
        if !in_new_header(old, index.key, header).is_some_and(|key| asked.contains(&key)) {
            warnings.push(format!(
                "the index on {} is gone, since a sealed table has only those that --index names",
                old.key_name(index.key)
            ));
        }
    }
    Ok(asked)
}

/// The same key, on the new column that has the old one's name.
fn in_new_header(old: &Schema, key: IndexKey, header: &[&str]) -> Option<IndexKey> {
    let column = find_column(header, &old.columns[key.column].name)?;
    Some(IndexKey { column, ..key })
}
