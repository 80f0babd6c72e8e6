//! Tells a worker's caches when a table's segments are gone.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use hushql_common::wire::TablePart;

/// Each table's newest version so far.
#[derive(Default)]
pub(crate) struct Versions(Mutex<HashMap<String, u64>>);

impl Versions {
    /// If no version so far was as new as this, a test of whether it has done away with a table's
    /// segment, by name and salt. A query on an older one must not evict what the newer needs.
    pub fn note<'a>(
        &self,
        part: &'a TablePart,
    ) -> Option<impl Fn(&str, &[u8; 16]) -> bool + use<'a>> {
        let mut versions = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let newest = versions.entry(part.schema.table.clone()).or_default();
        // A store that was emptied starts its numbers again.
        (part.version > *newest || part.version == 1).then(|| {
            *newest = part.version;
            |table: &str, salt: &[u8; 16]| {
                let mut segments = part.schema.indexes.iter().flat_map(|index| &index.segments);
                table == part.schema.table && segments.all(|segment| segment.salt != *salt)
            }
        })
    }
}
