//! A task's two phases and the coordinator's last step, on any evaluator.

use std::sync::Arc;

use hushql_common::plan::{Output, Plan};
use hushql_common::schema::Schema;
use hushql_common::shard::Shard;
use hushql_lattice::{Adder, Evaluator};
use rayon::prelude::*;

use crate::block::Block;
use crate::lanes::Lanes;
use crate::progress::{self, Progress};
use crate::rank::{self, Sums};
use crate::record::{self, Records};
use crate::{Error, Result, flags, select};

/// The most moments in memory at once, about 256 MiB. A larger task gathers more than once.
const MOMENTS_HELD: usize = 512;

/// One task of a query. The plan must have passed [`forecast`](crate::forecast).
pub struct Scan<'a, E> {
    /// What the circuit runs on.
    pub evaluator: &'a E,
    /// The table.
    pub schema: &'a Schema,
    /// The query's plan.
    pub plan: &'a Plan,
    /// Follows and cancels the task.
    pub progress: &'a Progress,
}

/// What a task keeps between its phases.
pub struct Flagged<V> {
    groups: Vec<Group<V>>,
}

type WithTotal<V> = (Flagged<V>, Sums<V>);

struct Group<V> {
    /// Each block, with its F.
    blocks: Vec<(Block, V)>,
    /// The task's matches at earlier positions of each slot's lane.
    earlier: Option<V>,
}

impl<E: Evaluator> Scan<'_, E> {
    /// The match phase: the flags of these shards' rows, and each group's matches in each lane.
    pub fn flag(&self, shards: &[Arc<Shard>], query: &[E::Vector]) -> Result<WithTotal<E::Vector>> {
        let (e, lanes) = (self.evaluator, self.lanes());
        let blocks = Block::all(self.schema, &lanes, shards)?;
        let empty = |_| Group {
            blocks: Vec::new(),
            earlier: None,
        };
        let mut groups: Vec<_> = (0..lanes.filled_groups()).map(empty).collect();
        if !blocks.is_empty() {
            let flags = flags::flags(e, self.schema, self.plan, query, &blocks, self.progress)?;
            blocks
                .into_iter()
                .zip(flags)
                .for_each(|flagged| groups[flagged.0.group].blocks.push(flagged));
        }
        let total = |group: &mut Group<E::Vector>| {
            let matches = group
                .blocks
                .iter()
                .fold(None, |sum, (_, flags)| rank::add(e, sum, Some(flags)));
            let Some(matches) = matches else {
                return Ok(None);
            };
            let (total, earlier) = rank::across_lanes(e, &lanes, matches, self.progress)?;
            group.earlier = earlier;
            Ok(Some(total))
        };
        let totals = groups.iter_mut().map(total).collect::<Result<_>>()?;
        Ok((Flagged { groups }, totals))
    }

    /// The select phase: the task's share of R', by group, page and place.
    pub fn select(
        &self,
        flagged: Flagged<E::Vector>,
        offsets: &[Option<E::Vector>],
    ) -> Result<Sums<E::Vector>> {
        let Output::Rows { columns, .. } = &self.plan.question.output else {
            return Err(Error::Invalid("a count has no select phase".into()));
        };
        let lanes = self.lanes();
        let per_group = record::limbs(self.schema, columns).div_ceil(lanes.width) * lanes.places;
        let blocks: usize = flagged.groups.iter().map(|group| group.blocks.len()).sum();
        let mut share = Vec::new();
        for (index, (group, offset)) in flagged.groups.into_iter().zip(offsets).enumerate() {
            let pages = self.moment_sums(group, offset.as_ref(), columns, 1.0 / blocks as f64)?;
            let places = |sums: Vec<_>| select::places(self.evaluator, &sums).into_iter().map(Some);
            share.extend(pages.into_iter().flat_map(places));
            share.resize((index + 1) * per_group, None);
        }
        Ok(share)
    }

    /// A group's moments, summed with its rows, by page. A group with no block has no page.
    fn moment_sums(
        &self,
        group: Group<E::Vector>,
        offset: Option<&E::Vector>,
        columns: &[usize],
        per_block: f64,
    ) -> Result<Vec<Vec<E::Vector>>> {
        let (e, lanes) = (self.evaluator, self.lanes());
        let mut running = rank::add(e, group.earlier, offset);
        let mut ranked = group.blocks.into_iter().map(|(block, flags)| {
            let rank = running
                .as_ref()
                .map_or_else(|| flags.clone(), |before| e.add(before, &flags));
            running = Some(rank.clone());
            (block, flags, rank)
        });
        let mut pages: Vec<Vec<E::Vector>> = Vec::new();
        loop {
            let chunk: Vec<_> = ranked
                .by_ref()
                .take(MOMENTS_HELD / lanes.places.max(4))
                .collect();
            if chunk.is_empty() {
                return Ok(pages);
            }
            let share = progress::GATHER * per_block * chunk.len() as f64;
            let prepare = |(block, flags, rank)| {
                self.progress.step(progress::MOMENTS * per_block)?;
                let records = Records::new(&block, &lanes, columns, &self.plan.salt);
                Ok((records, select::moments(e, &flags, &rank, lanes.places)))
            };
            let (records, moments): (Vec<_>, Vec<_>) =
                chunk.into_par_iter().map(prepare).collect::<Result<_>>()?;
            let limbs = |block: usize, limb, first, slots: &mut [u32]| {
                records[block].write_limb(limb, first, slots)
            };
            let limb_count = record::limbs(self.schema, columns);
            let mut sums = select::gather(
                e,
                &lanes,
                &moments,
                limb_count,
                &limbs,
                self.progress,
                share,
            )?;
            for (sum, before) in sums.iter_mut().flatten().zip(pages.iter().flatten()) {
                *sum = e.add(sum, before);
            }
            pages = sums;
        }
    }

    fn lanes(&self) -> Lanes {
        Lanes::new(self.plan.layout, self.schema.rows, self.plan.salt)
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
