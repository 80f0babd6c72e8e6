//! From a reply's decrypted slots to rows, checking all of its redundancy first.

use hushql_common::plan::{Output, Plan};
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;
use rayon::prelude::*;

use crate::lanes::{Lanes, deal};
use crate::packing::{Packing, unpack};
use crate::{Error, Result, record};

/// What a reply says.
#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    /// The number of matching rows, from a reply of counts alone.
    Count(u64),
    /// The matching rows in table order, with the question's columns.
    Rows(Vec<Vec<String>>),
    /// Some lane had more matches than places.
    Overflow {
        /// The number of matching rows.
        matches: u64,
    },
}

/// Reads the decrypted reply to a plan that [`plan`](crate::plan) made: each group's counts, and
/// then each group's sums.
pub fn read_reply(schema: &Schema, plan: &Plan, slots: &[Vec<u32>]) -> Result<Answer> {
    let lanes = Lanes::new(plan.layout, schema.rows, plan.salt);
    let packing = Packing::new(schema, &plan.question.output, lanes);
    let size = lanes.filled_groups() + packing.all_vectors();
    check(
        slots.len() == size && slots.iter().all(|vector| vector.len() == SLOTS),
        "it has the wrong size",
    )?;
    let (counts, share) = slots.split_at(lanes.filled_groups());
    let counts: Vec<_> = counts
        .iter()
        .map(|slots| lane_counts(&lanes, slots))
        .collect::<Result<_>>()?;
    let matches = counts.iter().flatten().map(|&count| count as u64).sum();
    check(
        matches <= schema.rows,
        "it counts more rows than the table has",
    )?;
    let (Output::Rows { columns, .. }, 1..) = (&plan.question.output, lanes.places) else {
        return Ok(Answer::Count(matches));
    };
    if counts.iter().flatten().any(|&count| count > lanes.places) {
        return Ok(Answer::Overflow { matches });
    }
    let mut rows = Vec::new();
    for (group, (counts, share)) in counts
        .iter()
        .zip(share.chunks(packing.vectors()))
        .enumerate()
    {
        let sums = share
            .par_iter()
            .flat_map_iter(|slots| unpack(slots, lanes.width));
        let mut unread: Vec<_> = sums.collect();
        for (lane, place) in counts
            .iter()
            .enumerate()
            .flat_map(|(lane, &count)| (0..count).map(move |place| (lane, place)))
        {
            let take = |limb: usize| std::mem::take(&mut unread[limb * lanes.places + place][lane]);
            let limbs: Vec<_> = (0..packing.limbs).map(take).collect();
            let row = record::read(&limbs, columns.len(), &plan.salt);
            let (number, cells) = row.ok_or_else(|| damaged("a row fails its checksum"))?;
            let dealt_here = lanes.group_of(number / SLOTS as u64) == group
                && deal(&plan.salt, number..number + 1).all(|slot| lanes.lane_of(slot) == lane);
            check(
                number < schema.rows && dealt_here,
                "a row is in the wrong lane",
            )?;
            rows.push((number, cells));
        }
        check(
            unread.iter().flatten().all(|&limb| limb == 0),
            "an unused place is not empty",
        )?;
    }
    rows.sort_unstable_by_key(|&(number, _)| number);
    check(
        rows.windows(2).all(|pair| pair[0].0 != pair[1].0),
        "a row comes twice",
    )?;
    Ok(Answer::Rows(
        rows.into_iter().map(|(_, cells)| cells).collect(),
    ))
}

/// Every slot of a lane holds the lane's count.
fn lane_counts(lanes: &Lanes, slots: &[u32]) -> Result<Vec<usize>> {
    let count = |lane: &[u32]| {
        let count = lane[0];
        check(
            lane.iter().all(|&other| other == count),
            "a lane's counts disagree",
        )?;
        check(
            u64::from(count) <= lanes.capacity(),
            "a count is out of range",
        )?;
        Ok(count as usize)
    };
    slots.chunks(lanes.width).map(count).collect()
}

fn check(holds: bool, cause: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(cause)) }
}

fn damaged(cause: &str) -> Error {
    Error::Damaged(cause.into())
}
