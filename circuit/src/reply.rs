//! From a reply's decrypted slots to rows, checking all of its redundancy first.

use hushql_common::plan::{Output, Plan};
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;

use crate::lanes::Lanes;
use crate::{Error, Result, record};

/// What a reply says.
#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    /// The number of matching rows.
    Count(u64),
    /// The matching rows in table order, with the question's columns.
    Rows(Vec<Vec<String>>),
    /// Some lane had more matches than places.
    Overflow {
        /// The number of matching rows.
        matches: u64,
    },
}

/// The ciphertexts of R', by group, page and place. A reply has each group's counts before them.
pub(crate) fn share_size(schema: &Schema, output: &Output, lanes: &Lanes) -> usize {
    match output {
        Output::Count => 0,
        Output::Rows { columns, .. } => {
            lanes.filled_groups()
                * record::limbs(schema, columns).div_ceil(lanes.width)
                * lanes.places
        }
    }
}

/// Reads the decrypted reply to a plan that [`plan`](crate::plan) made.
pub fn read_reply(schema: &Schema, plan: &Plan, slots: &[Vec<u32>]) -> Result<Answer> {
    let lanes = Lanes::new(plan.layout, schema.rows, plan.salt);
    let size = lanes.filled_groups() + share_size(schema, &plan.question.output, &lanes);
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
    let Output::Rows { columns, .. } = &plan.question.output else {
        return Ok(Answer::Count(matches));
    };
    if counts.iter().flatten().any(|&count| count > lanes.places) {
        return Ok(Answer::Overflow { matches });
    }
    let limb_count = record::limbs(schema, columns);
    let per_group = limb_count.div_ceil(lanes.width) * lanes.places;
    let mut rows = Vec::new();
    for (group, (counts, share)) in counts.iter().zip(share.chunks(per_group)).enumerate() {
        for (lane, &count) in counts.iter().enumerate() {
            for place in 0..lanes.places {
                let pages = share[place..].iter().step_by(lanes.places);
                let mut limbs =
                    pages.flat_map(|page| (0..lanes.width).map(|w| page[lanes.slot(lane, w)]));
                if place < count {
                    let record: Vec<_> = limbs.by_ref().take(limb_count).collect();
                    let row = record::read(&record, columns.len(), &plan.salt);
                    let (number, cells) = row.ok_or_else(|| damaged("a row fails its checksum"))?;
                    let dealt_here = lanes.group_of(number / SLOTS as u64) == group
                        && lanes
                            .deal(number..number + 1)
                            .all(|(dealt, _)| dealt == lane);
                    check(
                        number < schema.rows && dealt_here,
                        "a row is in the wrong lane",
                    )?;
                    rows.push((number, cells));
                }
                check(limbs.all(|limb| limb == 0), "an unused place is not empty")?;
            }
        }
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
    let count = |lane| {
        let count = slots[lanes.slot(lane, 0)];
        check(
            (1..lanes.width).all(|w| slots[lanes.slot(lane, w)] == count),
            "a lane's counts disagree",
        )?;
        check(
            u64::from(count) <= lanes.capacity(),
            "a count is out of range",
        )?;
        Ok(count as usize)
    };
    (0..lanes.count()).map(count).collect()
}

fn check(holds: bool, cause: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(cause)) }
}

fn damaged(cause: &str) -> Error {
    Error::Damaged(cause.into())
}
