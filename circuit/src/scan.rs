//! A task's two phases and the coordinator's last step, on any evaluator.

use std::sync::Arc;

use hushql_common::question::Output;
use hushql_common::scan::ScanPlan;
use hushql_common::schema::Schema;
use hushql_lattice::{Adder, Evaluator};
use hushql_table::Shard;
use rayon::prelude::*;

use crate::flags::Flags;
use crate::progress::{self, Progress};
use crate::ranks::{self, Sums};
use crate::reply::packing::Packing;
use crate::reply::record::Records;
use crate::rows::block::Block;
use crate::rows::lanes::Lanes;
use crate::selection::{self, Gather};
use crate::{Error, Result};

/// The blocks whose moments are in memory at once, about 256 MiB. A larger task gathers more than once.
pub(crate) fn blocks_held(places: usize) -> usize {
    512 / places.max(4)
}

/// One task of a query. The plan must have passed [`forecast`](crate::forecast).
pub struct Scan<'a, E> {
    /// What the circuit runs on.
    pub evaluator: &'a E,
    /// The table.
    pub schema: &'a Schema,
    /// The query's plan.
    pub plan: &'a ScanPlan,
    /// Follows and cancels the task.
    pub progress: &'a Progress,
}

/// What a task keeps between its phases.
pub struct Flagged<V> {
    groups: Vec<Group<V>>,
}

type WithTotal<V> = (Flagged<V>, Sums<V>);

/// Each block, with its F.
type Group<V> = Vec<(Block, V)>;

impl<E: Evaluator> Scan<'_, E> {
    /// The match phase: the flags of these shards' rows, and each group's matches in each lane.
    pub fn flag(&self, shards: &[Arc<Shard>], query: &[E::Vector]) -> Result<WithTotal<E::Vector>> {
        self.flag_in_pieces(shards, query, usize::MAX)
    }

    /// The same, holding the conditions of at most `piece` blocks at a time.
    pub fn flag_in_pieces(
        &self,
        shards: &[Arc<Shard>],
        query: &[E::Vector],
        piece: usize,
    ) -> Result<WithTotal<E::Vector>> {
        let Self {
            evaluator: e,
            schema,
            plan,
            progress,
        } = *self;
        let blocks = Block::all(schema, shards)?;
        let mut flags = Vec::new();
        for own in blocks.chunks(piece) {
            let part = own.len() as f64 / blocks.len() as f64;
            flags.extend(
                Flags {
                    e,
                    schema,
                    plan,
                    blocks: own,
                    expected_blocks: own.len(),
                    progress,
                    part,
                }
                .compute(query)?,
            );
        }
        Ok(self.count(blocks.into_iter().zip(flags)))
    }

    /// Counts again, in this plan's lanes, the flags that were made under another layout.
    pub fn rearrange(&self, flagged: Flagged<E::Vector>) -> WithTotal<E::Vector> {
        self.count(flagged.groups.into_iter().flatten())
    }

    fn count(&self, blocks: impl Iterator<Item = (Block, E::Vector)>) -> WithTotal<E::Vector> {
        let lanes = Lanes::new(self.plan.layout.groups, self.schema.rows, self.plan.salt);
        let mut groups: Vec<_> = (0..lanes.filled_groups()).map(|_| Vec::new()).collect();
        blocks.for_each(|flagged| groups[lanes.group_of(flagged.0.index)].push(flagged));
        let total = |group: &Group<E::Vector>| {
            (group.iter()).fold(None, |sum, (_, flags)| {
                ranks::add(self.evaluator, sum, Some(flags))
            })
        };
        let totals = groups.iter().map(total).collect();
        self.progress.ended("flags");
        (Flagged { groups }, totals)
    }

    /// The select phase: the task's share of R', by group.
    pub fn select(
        &self,
        flagged: Flagged<E::Vector>,
        offsets: &[Option<E::Vector>],
    ) -> Result<Sums<E::Vector>> {
        let output = &self.plan.question.output;
        let (Output::Rows { columns, .. }, 1..) = (output, self.plan.layout.places) else {
            return Err(Error::Invalid(
                "a reply of counts has no select phase".into(),
            ));
        };
        let packing = Packing::new(self.schema, output, self.plan.layout);
        let gather = Gather::new(self.evaluator, packing, self.plan.layout);
        let per_block = 1.0 / flagged.groups.iter().map(Vec::len).sum::<usize>() as f64;
        let mut share = Vec::new();
        for (index, (group, offset)) in flagged.groups.into_iter().zip(offsets).enumerate() {
            let vectors = self.share(&gather, group, offset.as_ref(), columns, per_block)?;
            share.extend(vectors.into_iter().map(Some));
            share.resize((index + 1) * packing.vectors(), None);
        }
        Ok(share)
    }

    /// A group's share of R'. A group with no block has none.
    fn share(
        &self,
        gather: &Gather<E>,
        group: Group<E::Vector>,
        offset: Option<&E::Vector>,
        columns: &[usize],
        per_block: f64,
    ) -> Result<Vec<E::Vector>> {
        let (e, places) = (self.evaluator, self.plan.layout.places as usize);
        let mut running = offset.cloned();
        let mut ranked = group.into_iter().map(|(block, flags)| {
            let rank = running
                .as_ref()
                .map_or_else(|| flags.clone(), |before| e.add(before, &flags));
            running = Some(rank.clone());
            (block, flags, rank)
        });
        let mut so_far: Vec<E::Vector> = Vec::new();
        loop {
            let chunk: Vec<_> = ranked.by_ref().take(blocks_held(places)).collect();
            if chunk.is_empty() {
                return Ok(so_far);
            }
            let share = progress::GATHER * per_block * chunk.len() as f64;
            let prepare = |(block, flags, rank)| {
                self.progress.step(progress::MOMENTS * per_block)?;
                let records = Records::new(&block, columns, &self.plan.salt);
                Ok((records, selection::moments(e, &flags, &rank, places)))
            };
            let (records, moments): (Vec<_>, Vec<_>) =
                chunk.into_par_iter().map(prepare).collect::<Result<_>>()?;
            self.progress.ended("moments");
            let words =
                |word, block: usize, slots: &mut [u32]| records[block].write_word(word, slots);
            let mut sums = gather.share(&moments, &words, self.progress, share)?;
            for (sum, before) in sums.iter_mut().zip(&so_far) {
                *sum = e.add(sum, before);
            }
            so_far = sums;
        }
    }
}

/// The sum of the tasks' vectors at one index of their shares.
pub fn combine<A: Adder>(
    adder: &A,
    parts: impl IntoIterator<Item = Option<A::Vector>>,
) -> Result<A::Vector> {
    let sum = parts
        .into_iter()
        .flatten()
        .reduce(|sum, part| adder.add(&sum, &part));
    sum.ok_or_else(|| Error::Invalid("some of the table's rows were in no task".into()))
}
