//! A worker's shards, kept in memory between queries.

use std::sync::{Arc, Mutex, PoisonError};

use futures::{StreamExt, TryStreamExt, stream};
use hushql_common::wire::{Failure, Span, TablePart};
use hushql_table::Shard;
use lru::LruCache;
use tokio::sync::OnceCell;

use crate::Store;
use crate::error::differs;
use crate::format::shard::ShardEntry;
use crate::layout::TableFolder;

const READS_AT_ONCE: usize = 4;

/// Reads shards from a store, and keeps those used last. Clones share their memory.
#[derive(Clone)]
pub struct ShardCache {
    store: Store,
    slots: Arc<Mutex<Slots>>,
}

struct Slots {
    /// By checksum and first row, so that versions share the shards that they have in common.
    by_content: LruCache<(String, u64), Arc<Slot>>,
    bytes: usize,
    limit: usize,
}

/// Queries that arrive together wait for one read.
struct Slot {
    shard: OnceCell<Arc<Shard>>,
    bytes: usize,
}

impl ShardCache {
    /// A cache of at most `bytes`. Shards that a running query holds may come on top of that.
    pub fn new(store: Store, bytes: usize) -> Self {
        let slots = Slots {
            by_content: LruCache::unbounded(),
            bytes: 0,
            limit: bytes,
        };
        Self {
            store,
            slots: Arc::new(Mutex::new(slots)),
        }
    }

    /// The shards that `part` names, in its order.
    pub async fn fetch(&self, part: &TablePart) -> Result<Vec<Arc<Shard>>, Failure> {
        let entries = self.entries(part).await?;
        let slots = self.claim(&entries, part.schema.columns.len());
        let reads = entries
            .into_iter()
            .zip(slots)
            .map(|((entry, first_row), slot)| {
                let (store, schema) = (self.store.clone(), part.schema.clone());
                async move {
                    let read =
                        || async move { store.shard(schema, entry, first_row).await.map(Arc::new) };
                    Ok(slot.shard.get_or_try_init(read).await?.clone())
                }
            });
        let reads: Vec<_> = reads.collect();
        stream::iter(reads)
            .buffered(READS_AT_ONCE)
            .try_collect()
            .await
    }

    /// Each shard's entry and first row. The manifest is read anew each time: it is small, and
    /// nothing stale is then served from a store that was emptied and filled again.
    async fn entries(&self, part: &TablePart) -> Result<Vec<(ShardEntry, u64)>, Failure> {
        let (name, version) = (&part.schema.table, part.version);
        let differs = || differs(part);
        let manifest = self.store.manifest(&TableFolder::of(name), version).await?;
        let table = manifest
            .table
            .filter(|table| table.schema().has_same_rows(&part.schema))
            .ok_or_else(differs)?;
        if !part.spans.is_sorted_by(|a, b| a.first < b.first) {
            return Err(Failure::invalid("a task's shards are not in table order"));
        }
        let (places, mut entries) = (table.places(), Vec::new());
        for wanted in &part.spans {
            let first = places.partition_point(|place| place.first < wanted.first);
            let count =
                places[first..].partition_point(|place| place.first - wanted.first < wanted.count);
            let own = &places[first..first + count];
            if own.first().is_none_or(|place| place.first != wanted.first)
                || Span::total(own) != wanted.count
            {
                return Err(differs());
            }
            entries.extend(
                table.shards[first..]
                    .iter()
                    .cloned()
                    .zip(own.iter().map(|place| place.first)),
            );
        }
        Ok(entries)
    }

    /// The memory that `part`'s shards take, and the most that reading them takes besides.
    pub async fn bytes(&self, part: &TablePart) -> Result<[u64; 2], Failure> {
        let entries = self.entries(part).await?;
        let sizes = entries
            .iter()
            .map(|(entry, _)| memory_bytes(entry, part.schema.columns.len()) as u64);
        let reading = sizes.clone().max().unwrap_or(0) * READS_AT_ONCE.min(entries.len()) as u64;
        Ok([sizes.sum(), reading])
    }

    /// Drops the shards that were used longest ago, down to `limit`, and returns what is left.
    pub fn trim(&self, limit: usize) -> usize {
        self.slots
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .trim(limit)
    }

    /// Evicts only after all are claimed, so that a scan larger than the cache still gets its hits.
    fn claim(&self, entries: &[(ShardEntry, u64)], columns: usize) -> Vec<Arc<Slot>> {
        let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        let Slots {
            by_content, bytes, ..
        } = &mut *slots;
        let claim = |(entry, first_row): &(ShardEntry, u64)| {
            let new = || {
                let size = memory_bytes(entry, columns);
                *bytes += size;
                Arc::new(Slot {
                    shard: OnceCell::new(),
                    bytes: size,
                })
            };
            by_content
                .get_or_insert((entry.checksum.clone(), *first_row), new)
                .clone()
        };
        let claimed = entries.iter().map(claim).collect();
        let limit = slots.limit;
        slots.trim(limit);
        claimed
    }
}

impl Slots {
    fn trim(&mut self, limit: usize) -> usize {
        while self.bytes > limit
            && let Some((_, evicted)) = self.by_content.pop_lru()
        {
            self.bytes -= evicted.bytes;
        }
        self.bytes
    }
}

/// A cell's length takes two bytes in the file, and its bound four in memory.
fn memory_bytes(entry: &ShardEntry, columns: usize) -> usize {
    entry.bytes as usize + 2 * columns * entry.rows as usize
}
