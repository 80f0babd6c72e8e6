//! Builds one segment: rows to records, records in order of hash, and those into pages.

use std::io;

use hushql_common::filter::Condition;
use hushql_common::index::{IndexKey, Segment, TAG_BYTES};
use hushql_common::schema::Schema;
use hushql_lookup::pages::{self, GroupSize, Totals, Writer, record};

use super::sort::{Merge, Sorter};
use crate::Shard;

/// What is sorted in memory at a time.
const BATCH_BYTES: usize = 96 << 20;

/// Takes a segment's rows.
pub struct SegmentBuilder<'a> {
    schema: &'a Schema,
    key: IndexKey,
    salt: [u8; 16],
    batch_bytes: usize,
    sorter: Sorter,
    records: u64,
    bytes: u64,
}

/// Gives a segment's tiles, a run at a time.
pub struct Tiles {
    writer: Writer,
    /// One group further on than `records`, since a group's size is written before it.
    ahead: Merge,
    records: Merge,
    left_in_group: u64,
    /// The records written, and all of them.
    done: [u64; 2],
}

/// What is known once a segment's tiles are made.
pub struct Built {
    /// Its public facts.
    pub segment: Segment,
    /// Those that were not taken before.
    pub tiles: Vec<Vec<u8>>,
    /// Which page each hash lies in.
    pub directory: Vec<u8>,
}

impl<'a> SegmentBuilder<'a> {
    /// A builder for the index on this key. The schema is the one that clients get.
    pub fn new(schema: &'a Schema, key: IndexKey) -> Self {
        Self::with(schema, key, rand::random(), BATCH_BYTES)
    }

    pub(super) fn with(
        schema: &'a Schema,
        key: IndexKey,
        salt: [u8; 16],
        batch_bytes: usize,
    ) -> Self {
        Self {
            schema,
            key,
            salt,
            batch_bytes,
            sorter: Sorter::new(batch_bytes),
            records: 0,
            bytes: 0,
        }
    }

    /// Adds a shard's rows, from the table's row `from` on. A NULL key equals nothing, and is left out.
    pub fn add(&mut self, shard: &Shard, from: u64) -> io::Result<()> {
        let Self { schema, key, .. } = *self;
        let condition = Condition::on_key(schema, key);
        let mut bytes = Vec::new();
        for row in from.saturating_sub(shard.first_row()) as usize..shard.rows() {
            let Some(found) = condition.key(schema, shard.cell(row, key.column)) else {
                continue;
            };
            let hash = pages::hash(&self.salt, schema.lasting_key(key.column, found).as_bytes());
            let cells = (0..shard.columns()).map(|column| shard.cell(row, column));
            bytes.clear();
            record::write(shard.first_row() + row as u64, cells, &mut bytes);
            self.push(hash, &bytes)?;
        }
        Ok(())
    }

    /// Adds a sealed row, which starts with its tag.
    pub fn add_sealed(&mut self, number: u64, sealed: &[u8]) -> io::Result<()> {
        let tag = sealed.get(..TAG_BYTES).ok_or(io::ErrorKind::InvalidData)?;
        self.push(
            pages::hash(&self.salt, tag),
            &record::of_sealed(number, sealed),
        )
    }

    fn push(&mut self, hash: u64, record: &[u8]) -> io::Result<()> {
        self.records += 1;
        self.bytes += record.len() as u64 + 2;
        self.sorter.push(hash, record)
    }

    /// Whether further shards must go in another segment.
    pub fn is_full(&self) -> bool {
        self.bytes >= Totals::SEGMENT_BYTES
    }

    /// Sorts the rows, and picks the pages' height.
    ///
    /// A group is found by its hash and known by its first row, so of two keys with one hash the
    /// second would be absent. Such a salt is given up for a new one.
    pub fn finish(self) -> io::Result<Tiles> {
        let Self { schema, key, .. } = self;
        let sorted = self.sorter.finish()?;
        let Some(totals) = measure_groups(sorted.merge()?, schema, key)? else {
            let mut again = Self::with(schema, key, rand::random(), self.batch_bytes);
            let mut records = sorted.merge()?;
            while records.next_hash().is_some() {
                let record = records.next_record()?;
                let name = record::name(schema, key, record).ok_or(io::ErrorKind::InvalidData)?;
                again.push(pages::hash(&again.salt, &name), record)?;
            }
            return again.finish();
        };
        Ok(Tiles {
            writer: Writer::new(self.salt, totals.page_words()),
            ahead: sorted.merge()?,
            records: sorted.merge()?,
            left_in_group: 0,
            done: [0, self.records],
        })
    }
}

impl Tiles {
    /// The next whole run's tiles. There are none when only those of [`Self::finish`] are left.
    pub fn next_run(&mut self) -> io::Result<Vec<Vec<u8>>> {
        loop {
            if self.left_in_group == 0 {
                let Some((hash, size)) = next_group(&mut self.ahead)? else {
                    return Ok(Vec::new());
                };
                self.writer.begin(hash, size);
                self.left_in_group = size.records();
            }
            self.writer.push(self.records.next_record()?);
            self.left_in_group -= 1;
            self.done[0] += 1;
            let tiles = self.writer.take_tiles();
            if !tiles.is_empty() {
                return Ok(tiles);
            }
        }
    }

    /// Makes all the tiles that are left.
    pub fn finish(mut self) -> io::Result<Built> {
        let mut tiles = Vec::new();
        while self.done[0] < self.done[1] {
            tiles.extend(self.next_run()?);
        }
        let (segment, last, directory) = self.writer.finish();
        tiles.extend(last);
        Ok(Built {
            segment,
            tiles,
            directory,
        })
    }

    /// The part of the records that is in pages, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        self.done[0] as f64 / self.done[1].max(1) as f64
    }
}

/// The sizes of all groups, unless one of them has the rows of two keys.
fn measure_groups(
    mut records: Merge,
    schema: &Schema,
    key: IndexKey,
) -> io::Result<Option<Totals>> {
    let mut totals = Totals::default();
    let mut first = Vec::new();
    while let Some(hash) = records.next_hash() {
        records.next_record()?.clone_into(&mut first);
        let mut size = GroupSize::default();
        size.add(first.len());
        while records.next_hash() == Some(hash) {
            let next = records.next_record()?;
            if !record::have_one_name(schema, key, &first, next) {
                return Ok(None);
            }
            size.add(next.len());
        }
        totals.add(size);
    }
    Ok(Some(totals))
}

fn next_group(records: &mut Merge) -> io::Result<Option<(u64, GroupSize)>> {
    let (Some(hash), mut size) = (records.next_hash(), GroupSize::default()) else {
        return Ok(None);
    };
    while records.next_hash() == Some(hash) {
        size.add(records.next_record()?.len());
    }
    Ok(Some((hash, size)))
}
