//! Reads the files of indexes, for services.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use hushql_common::wire::{Failure, TablePart};
use lru::LruCache;

use crate::Store;
use crate::error::differs;
use crate::format::index::StoredSegment;
use crate::layout::TableFolder;

const SEGMENTS_REMEMBERED: NonZeroUsize = NonZeroUsize::new(64).unwrap();

/// It remembers where a few segments' files are, so that a manifest is not read again for each tile.
pub struct IndexReader {
    store: Store,
    /// And by version, since a rollback copies a segment's files.
    by_salt: Mutex<LruCache<(u128, u64), Arc<StoredSegment>>>,
}

impl IndexReader {
    /// A reader of this store's indexes.
    pub fn new(store: Store) -> Self {
        Self {
            store,
            by_salt: Mutex::new(LruCache::new(SEGMENTS_REMEMBERED)),
        }
    }

    /// A tile of the segment with this salt, by its number, or else the segment's directory.
    pub async fn read(
        &self,
        part: &TablePart,
        salt: [u8; 16],
        tile: Option<usize>,
    ) -> Result<Bytes, Failure> {
        let folder = TableFolder::of(&part.schema.table);
        let (salt, version) = (u128::from_le_bytes(salt), part.version);
        let remembered = self.remembered().get(&(salt, version)).cloned();
        let segment = match remembered {
            Some(segment) => segment,
            None => {
                let indexes = self
                    .store
                    .manifest(&folder, version)
                    .await?
                    .table
                    .map(|table| table.indexes);
                let mut segments = indexes
                    .into_iter()
                    .flatten()
                    .flat_map(|index| index.segments);
                let segment = segments.find(|segment| segment.salt == salt);
                let segment = Arc::new(segment.ok_or_else(|| differs(part))?);
                self.remembered().put((salt, version), segment.clone());
                segment
            }
        };
        let entry = tile.map_or(Some(&segment.directory), |tile| segment.tiles.get(tile));
        Ok(self
            .store
            .index_file(&folder, entry.ok_or_else(|| differs(part))?.clone())
            .await?)
    }

    fn remembered(&self) -> MutexGuard<'_, LruCache<(u128, u64), Arc<StoredSegment>>> {
        self.by_salt.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
