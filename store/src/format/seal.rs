//! A sealed table's entry in its manifest. It holds no cell, range or secret.

use hushql_common::index::{Index, Seal};
use hushql_common::schema::Schema;
use hushql_table::widen_concealed;
use serde::{Deserialize, Serialize};

use super::index::StoredIndex;
use super::manifest::StoredTable;
use crate::StoreError;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoredSeal {
    pub(crate) salt: [u8; 16],
    pub(crate) public_key: [u8; 32],
    /// The columns that were loaded, concealed, and their indexes. It has no shards or segments.
    pub(crate) clear: StoredTable,
}

impl StoredSeal {
    pub(crate) fn public(&self) -> Seal {
        Seal {
            salt: self.salt,
            public_key: self.public_key,
        }
    }

    /// The table as clients see it, from the indexes on its sealed rows.
    pub(crate) fn schema(&self, rows: u64, sealed: &[StoredIndex]) -> Schema {
        let mut schema = self.clear.schema();
        schema.columns.iter_mut().for_each(widen_concealed);
        let index = |(clear, sealed): (Index, &StoredIndex)| Index {
            segments: sealed.public().segments,
            ..clear
        };
        Schema {
            rows,
            indexes: schema.indexes.into_iter().zip(sealed).map(index).collect(),
            seal: Some(self.public()),
            ..schema
        }
    }

    /// With room in its columns for further rows. The earlier ones cannot be sealed again, so their keys must read as before.
    pub(crate) fn extended(&self, more: &StoredTable) -> Result<Self, StoreError> {
        let mut next = self.clone();
        next.clear.widen(more);
        let schema = next.schema(0, &[]);
        for index in &mut next.clear.indexes {
            let before = std::mem::replace(index, StoredIndex::new(&schema, index.key()));
            if before != *index && self.clear.columns[index.key().column].widest > 0 {
                return Err(StoreError::Seal(format!(
                    "cannot append to the sealed table {:?}: its key {} would compare differently, since the new rows change its type or this hushql reads text otherwise; load all rows again with --replace",
                    schema.table,
                    schema.key_name(index.key())
                )));
            }
        }
        Ok(next)
    }
}
