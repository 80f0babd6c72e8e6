//! Makes and drops indexes, and keeps them level with their table's rows.

use std::io;
use std::sync::Arc;

use hushql_common::index::{IndexKey, MAX_INDEXES};
use hushql_common::schema::{Schema, SchemaError};
use hushql_table::BuildError;
use hushql_table::index::{SegmentBuilder, find_key};

use crate::change::Change;
use crate::format::index::{self, FileEntry, StoredIndex, StoredSegment};
use crate::format::manifest::StoredTable;
use crate::layout::TableFolder;
use crate::sealing;
use crate::versions::Latest;
use crate::{Store, StoreError, TableInfo};

/// Every query pays for every segment, and every merge rewrites one. So appended rows are merged
/// into the segment before them once they are this part of it…
const MERGE_RATIO: u64 = 16;
/// …or if it has at most this many rows…
const FEW_ROWS: u64 = 256;
/// …unless it is as large as this.
const SETTLED_BYTES: u64 = 6 << 30;

impl Store {
    /// Gives a table an index on `COLUMN` or `FUNCTION(COLUMN)`. One that it has is built again, whole.
    pub async fn add_index(&self, name: &str, key: &str) -> Result<TableInfo, StoreError> {
        // What an attempt built serves the next, if only appends came between them.
        let mut built: Option<(String, StoredIndex)> = None;
        let next = async |change: &mut Change, latest: Latest| {
            let mut table = self.existing(name, latest).await?.unsealed()?;
            let schema = table.schema();
            let fresh = StoredIndex::new(&schema, find_key(&schema.header(), key)?);
            let kept = built
                .take()
                .filter(|(lineage, _)| !lineage.is_empty() && *lineage == table.lineage);
            let at = table.put_index(kept.map_or(fresh, |(_, index)| index))?;
            change.update_indexes(&mut table).await?;
            built = Some((table.lineage.clone(), table.indexes[at].clone()));
            Ok(table)
        };
        Change::new(self, TableFolder::of(name))
            .commit(&format!("index {key}"), next)
            .await
    }

    /// Takes an index from a table. [`Self::vacuum`] frees its space.
    pub async fn drop_index(&self, name: &str, key: &str) -> Result<TableInfo, StoreError> {
        let next = async |_: &mut Change, latest: Latest| {
            let mut table = self.existing(name, latest).await?.unsealed()?;
            let wanted = find_key(&table.schema().header(), key)?;
            let at = table.indexes.iter().position(|index| index.key() == wanted);
            table
                .indexes
                .remove(at.ok_or_else(|| StoreError::NoIndex(key.into()))?);
            Ok(table)
        };
        Change::new(self, TableFolder::of(name))
            .commit(&format!("drop index {key}"), next)
            .await
    }
}

impl StoredTable {
    fn unsealed(self) -> Result<Self, StoreError> {
        match self.seal {
            Some(_) => Err(sealing::fixed_indexes()),
            None => Ok(self),
        }
    }

    /// Puts an index in the place of any on its key, and returns that place.
    pub(crate) fn put_index(&mut self, index: StoredIndex) -> Result<usize, StoreError> {
        let at = self
            .indexes
            .iter()
            .take_while(|held| held.key() != index.key())
            .count();
        if at == MAX_INDEXES {
            return Err(BuildError::from(SchemaError::Indexes).into());
        }
        self.indexes
            .splice(at..self.indexes.len().min(at + 1), [index]);
        Ok(at)
    }
}

impl Change {
    /// Adds to each index the rows that it lacks.
    pub(crate) async fn update_indexes(
        &mut self,
        table: &mut StoredTable,
    ) -> Result<(), StoreError> {
        let schema = Arc::new(table.schema());
        for at in 0..table.indexes.len() {
            let mut index = StoredIndex::new(&schema, table.indexes[at].key());
            if index.reading == table.indexes[at].reading {
                index.segments = table.indexes[at].segments.clone();
            }
            while let Some(last) = index.segments.last()
                && let lacking @ 1.. = schema.rows - index.rows()
                && (last.rows <= FEW_ROWS.max(lacking * MERGE_RATIO))
                && last.public().bytes() < SETTLED_BYTES
            {
                index.segments.pop();
            }
            while index.rows() < schema.rows || index.segments.is_empty() {
                let segment = self
                    .build_segment(table, &schema, index.key(), index.rows())
                    .await?;
                index.segments.push(segment);
            }
            table.indexes[at] = index;
        }
        Ok(table.schema().validate().map_err(BuildError::from)?)
    }

    /// A segment of the rows from `from` on, or of as many as one holds.
    async fn build_segment(
        &mut self,
        table: &StoredTable,
        schema: &Arc<Schema>,
        key: IndexKey,
        from: u64,
    ) -> Result<StoredSegment, StoreError> {
        let failed = |error: io::Error| {
            StoreError::io("sort", "an index's rows in the temporary folder", error)
        };
        let (progress, name) = (
            self.store.progress.clone(),
            format!("indexing {}", schema.key_name(key)),
        );
        let public_schema = table.public_schema();
        let mut builder = SegmentBuilder::new(&public_schema, key);
        let mut end = from;
        for (entry, span) in table.shards.iter().zip(table.places()) {
            if span.first + span.count > from && !builder.is_full() {
                let shard = self
                    .store
                    .shard(schema.clone(), entry.clone(), span.first)
                    .await?;
                match table.seal {
                    Some(_) => sealing::add_sealed(&mut builder, key.column, &shard, from),
                    None => builder.add(&shard, from),
                }
                .map_err(failed)?;
                end = span.first + span.count;
                progress(
                    &name,
                    0.5 * (end - from) as f64 / (schema.rows - from) as f64,
                );
            }
        }
        let (mut tiles, mut entries) = (builder.finish().map_err(failed)?, Vec::new());
        while let run @ [_, ..] = &tiles.next_run().map_err(failed)?[..] {
            self.write_index_files(run, &mut entries).await?;
            progress(&name, 0.5 + 0.5 * tiles.fraction());
        }
        let built = tiles.finish().map_err(failed)?;
        self.write_index_files(&built.tiles, &mut entries).await?;
        let directory = self
            .write(index::EXTENSION, |file| {
                index::encode(&built.directory, file)
            })
            .await?;
        Ok(StoredSegment::new(
            built.segment,
            end - from,
            directory,
            entries,
        ))
    }

    async fn write_index_files(
        &mut self,
        tiles: &[Vec<u8>],
        entries: &mut Vec<FileEntry>,
    ) -> Result<(), StoreError> {
        for tile in tiles {
            entries.push(
                self.write(index::EXTENSION, |file| index::encode(tile, file))
                    .await?,
            );
        }
        Ok(())
    }
}
