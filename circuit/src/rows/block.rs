//! The rows of one block that a task holds.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hushql_common::scan::Salt;
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;
use hushql_table::Shard;

use crate::rows::lanes::deal;
use crate::{Error, Result};

/// Block b is the table's rows from b·16,384 on. Slots whose rows are in another task's shards,
/// or past the end, are padding.
#[derive(Default)]
pub(crate) struct Block {
    pub index: u64,
    /// Each shard's part, by the table's row numbers.
    pieces: Vec<(Arc<Shard>, Range<u64>)>,
    /// For sums, which deal rows by group: the task's shards, and the rows that it has of them.
    dealt: (Arc<[Arc<Shard>]>, Vec<Dealt>),
}

/// A row's slot, and where it is among a task's shards.
#[derive(Clone, Copy)]
pub(crate) struct Dealt {
    pub slot: u16,
    pub shard: u32,
    pub row: u32,
}

/// One row of a block.
pub(crate) struct Row<'a> {
    pub number: u64,
    pub slot: usize,
    shard: &'a Shard,
}

impl<'a> Row<'a> {
    pub fn cell(&self, column: usize) -> &'a str {
        self.shard
            .cell((self.number - self.shard.first_row()) as usize, column)
    }
}

impl Block {
    /// The blocks that these shards touch, in order.
    pub fn all(schema: &Schema, shards: &[Arc<Shard>]) -> Result<Vec<Self>> {
        let mut shards: Vec<_> = shards.iter().filter(|shard| shard.rows() > 0).collect();
        shards.sort_by_key(|shard| shard.first_row());
        let (mut blocks, mut covered) = (BTreeMap::new(), 0);
        for shard in shards {
            let (start, end) = (
                shard.first_row(),
                shard.first_row().saturating_add(shard.rows() as u64),
            );
            if start < covered || end > schema.rows || shard.columns() != schema.columns.len() {
                return Err(Error::Invalid(format!(
                    "the shard at row {start} does not fit its table"
                )));
            }
            covered = end;
            let size = SLOTS as u64;
            for index in start / size..end.div_ceil(size) {
                let empty = || Self {
                    index,
                    ..Self::default()
                };
                let rows = start.max(index * size)..end.min((index + 1) * size);
                blocks
                    .entry(index)
                    .or_insert_with(empty)
                    .pieces
                    .push((Arc::clone(shard), rows));
            }
        }
        Ok(blocks.into_values().collect())
    }

    /// A block of any rows.
    pub fn of_dealt(shards: Arc<[Arc<Shard>]>, rows: Vec<Dealt>) -> Self {
        Self {
            dealt: (shards, rows),
            ..Self::default()
        }
    }

    pub fn rows<'a>(&'a self, salt: &Salt) -> impl Iterator<Item = Row<'a>> {
        let dealt = self.dealt.1.iter().map(|dealt| {
            let shard = &*self.dealt.0[dealt.shard as usize];
            Row {
                number: shard.first_row() + u64::from(dealt.row),
                slot: dealt.slot.into(),
                shard,
            }
        });
        self.pieces
            .iter()
            .flat_map(move |(shard, rows)| {
                rows.clone()
                    .zip(deal(salt, rows.clone()))
                    .map(|(number, slot)| Row {
                        number,
                        slot,
                        shard,
                    })
            })
            .chain(dealt)
    }
}
