//! Deals a task's rows so that each lane has rows of one group alone.
//!
//! A *layer* is 16,384 lanes, with as many blocks as its fullest lane has rows. A group has
//! consecutive lanes, and fills them evenly.

use std::collections::HashMap;
use std::sync::Arc;

use hushql_common::schema::Schema;
use hushql_common::sums::{Census, Grouping, MAX_GROUPS};
use hushql_lattice::params::SLOTS;
use hushql_table::Shard;

use crate::rows::block::{Block, Dealt};
use crate::{Error, Result};

/// Deeper lanes would leave a digit fewer than four bits.
pub(super) const MAX_DEPTH: u64 = 4096;

/// Where the groups of one census lie.
pub(super) struct Lanes {
    pub layers: usize,
    /// The most rows in a lane.
    pub depth: u64,
}

impl Lanes {
    /// The shallowest lanes in which groups of these sizes fit.
    pub fn new(sizes: &[u64]) -> Self {
        let rows: u64 = sizes.iter().sum();
        let layers = layers(sizes.len() as u64, rows);
        let fits = |depth: u64| {
            sizes.iter().map(|size| size.div_ceil(depth)).sum::<u64>() <= layers * SLOTS as u64
        };
        let depths: Vec<_> = (1..MAX_DEPTH).collect();
        let depth = 1 + depths.partition_point(|&depth| !fits(depth)) as u64;
        let lanes: u64 = sizes.iter().map(|size| size.div_ceil(depth)).sum();
        Self {
            layers: (lanes as usize).div_ceil(SLOTS),
            depth,
        }
    }

    /// The lanes of a group of this size.
    pub fn width(&self, size: u64) -> usize {
        size.div_ceil(self.depth) as usize
    }
}

/// The most layers. A group wastes less than a lane, so four lanes for each waste under a quarter.
pub(super) fn layers(groups: u64, rows: u64) -> u64 {
    (4 * groups)
        .max(groups + rows.div_ceil(MAX_DEPTH))
        .min(rows)
        .div_ceil(SLOTS as u64)
}

/// A task's rows under one grouping.
pub(super) struct Deal {
    pub census: Census,
    pub lanes: Lanes,
    /// Layer by layer.
    pub blocks: Vec<Block>,
    /// Each block's layer.
    pub layer_of: Vec<usize>,
}

impl Deal {
    pub fn new(schema: &Schema, grouping: &Grouping, shards: &[Arc<Shard>]) -> Result<Self> {
        let (groups, group_of) = groups(schema, &grouping.columns, shards)?;
        let mut order: Vec<_> = (0..groups.len()).collect();
        order.sort_by_key(|&group| std::cmp::Reverse(groups[group].1));
        let lanes = Lanes::new(&groups.iter().map(|&(_, size)| size).collect::<Vec<_>>());
        // For each group: its lanes, and the lane and the depth of its next row.
        let (mut cursors, mut first) = (vec![(0..0, 0, 0); groups.len()], 0);
        for &group in &order {
            let end = first + lanes.width(groups[group].1);
            cursors[group] = (first..end, first, 0);
            first = end;
        }
        let (mut layers, mut group_of) = (vec![Vec::new(); lanes.layers], group_of.into_iter());
        for (shard, rows) in (0..).zip(shards) {
            for (row, group) in (0..rows.rows() as u32).zip(&mut group_of) {
                let (own, lane, depth) = &mut cursors[group as usize];
                let blocks = &mut layers[*lane / SLOTS];
                if blocks.len() == *depth {
                    blocks.push(Vec::new());
                }
                blocks[*depth].push(Dealt {
                    slot: (*lane % SLOTS) as u16,
                    shard,
                    row,
                });
                (*lane, *depth) = if *lane + 1 == own.end {
                    (own.start, *depth + 1)
                } else {
                    (*lane + 1, *depth)
                };
            }
        }
        let mut with_nulls: Vec<_> = grouping
            .measures
            .iter()
            .flat_map(|measure| measure.present.clone())
            .collect();
        with_nulls.sort_unstable();
        with_nulls.dedup();
        with_nulls.retain(|&column| {
            shards
                .iter()
                .any(|shard| (0..shard.rows()).any(|row| schema.is_null(shard.cell(row, column))))
        });
        let owned = |&group: &usize| {
            (
                groups[group].0.iter().map(|&cell| cell.into()).collect(),
                groups[group].1,
            )
        };
        let shared: Arc<[_]> = shards.into();
        Ok(Self {
            census: Census {
                groups: order.iter().map(owned).collect(),
                with_nulls,
            },
            lanes,
            layer_of: layers
                .iter()
                .enumerate()
                .flat_map(|(layer, blocks)| vec![layer; blocks.len()])
                .collect(),
            blocks: layers
                .into_iter()
                .flatten()
                .map(|rows| Block::of_dealt(shared.clone(), rows))
                .collect(),
        })
    }
}

type Group<'a> = (Vec<&'a str>, u64);

/// The groups with their sizes, and each row's group.
fn groups<'a>(
    schema: &Schema,
    columns: &[usize],
    shards: &'a [Arc<Shard>],
) -> Result<(Vec<Group<'a>>, Vec<u32>)> {
    let rows: usize = shards.iter().map(|shard| shard.rows()).sum();
    if columns.is_empty() && rows > 0 {
        return Ok((vec![(Vec::new(), rows as u64)], vec![0; rows]));
    }
    let (mut groups, mut group_of) = (Vec::<Group>::new(), Vec::with_capacity(rows));
    let (mut numbers, mut cells) = (HashMap::new(), Vec::new());
    for (shard, row) in shards
        .iter()
        .flat_map(|shard| (0..shard.rows()).map(move |row| (shard, row)))
    {
        cells.clear();
        cells.extend(columns.iter().map(|&column| shard.cell(row, column)));
        let group = match numbers.get(&cells) {
            Some(&group) => group,
            None if groups.len() == MAX_GROUPS => {
                let names: Vec<_> = columns
                    .iter()
                    .map(|&column| &*schema.columns[column].name)
                    .collect();
                return Err(Error::Refused(format!(
                    "the table has over {MAX_GROUPS} different values of {}, which is the limit on groups; MIN, MAX and DISTINCT group by their columns too, whether or not the rows match",
                    names.join(", ")
                )));
            }
            None => {
                numbers.insert(cells.clone(), groups.len());
                groups.push((cells.clone(), 0));
                groups.len() - 1
            }
        };
        groups[group].1 += 1;
        group_of.push(group as u32);
    }
    Ok((groups, group_of))
}
