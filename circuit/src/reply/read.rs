//! From a reply's decrypted slots to rows, checking all of its redundancy first.

use hushql_common::question::Output;
use hushql_common::scan::{Layout, ScanPlan};
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;
use rayon::prelude::*;

use crate::Result;
use crate::error::{check, damaged};
use crate::reply::fold::{Fold, Used};
use crate::reply::packing::Packing;
use crate::reply::record;
use crate::rows::lanes::{Lanes, deal};

/// What a reply says.
#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    /// The number of matching rows, from a reply of counts alone.
    Count(u64),
    /// The matching rows in table order, with the question's columns.
    Rows(Vec<Vec<String>>),
    /// Some lane or bundle had more matches than room.
    Overflow {
        /// The number of matching rows.
        matches: u64,
    },
}

/// Reads the decrypted reply to a plan that [`plan`](crate::plan) made: each group's counts, and
/// then each group's sums.
pub fn read_reply(schema: &Schema, plan: &ScanPlan, slots: &[Vec<u32>]) -> Result<Answer> {
    let layout = plan.layout;
    let lanes = Lanes::new(layout.groups, schema.rows, plan.salt);
    let packing = Packing::new(schema, &plan.question.output, layout);
    let size = lanes.filled_groups() * (1 + packing.vectors());
    check(
        slots.len() == size && slots.iter().all(|vector| vector.len() == SLOTS),
        "it has the wrong size",
    )?;
    let (counts, share) = slots.split_at(lanes.filled_groups());
    let all_counts = || counts.iter().flatten().map(|&count| u64::from(count));
    check(
        all_counts().fold(0, u64::max) <= lanes.capacity(),
        "a count is out of range",
    )?;
    let matches = all_counts().sum();
    check(
        matches <= schema.rows,
        "it counts more rows than the table has",
    )?;
    let (Output::Rows { columns, .. }, 1..) = (&plan.question.output, layout.places) else {
        return Ok(Answer::Count(matches));
    };
    let overflows = |bundle: &[u32]| {
        bundle.iter().any(|&count| count > layout.places)
            || bundle.iter().sum::<u32>() > layout.equations
    };
    if (counts.iter()).any(|counts| counts.chunks(layout.width as usize).any(overflows)) {
        return Ok(Answer::Overflow { matches });
    }
    let mut rows = Vec::new();
    for (group, (counts, share)) in counts
        .iter()
        .zip(share.chunks(packing.vectors()))
        .enumerate()
    {
        let records = unfolded(layout, packing, counts, share);
        for (used, words) in records.ok_or_else(|| damaged("an unused place is not empty"))? {
            let row = record::read(&words, columns.len(), &plan.salt);
            let (number, cells) = row.ok_or_else(|| damaged("a row fails its checksum"))?;
            let dealt_here = lanes.group_of(number / SLOTS as u64) == group
                && deal(&plan.salt, number..number + 1).eq([used.slot]);
            check(
                number < schema.rows && dealt_here,
                "a row is in the wrong lane",
            )?;
            rows.push((number, cells));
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

/// The words in each of a group's used places, if all the other places are empty.
fn unfolded(
    layout: Layout,
    packing: Packing,
    counts: &[u32],
    share: &[Vec<u32>],
) -> Option<Vec<(Used, Vec<u32>)>> {
    let (fold, equations) = (Fold::new(layout), packing.unpack(share)?);
    let bundle = |(index, counts): (usize, &[u32])| {
        let places = |(slot, &count)| (0..count as usize).map(move |place| Used { slot, place });
        let used: Vec<_> = (index * counts.len()..)
            .zip(counts)
            .flat_map(places)
            .collect();
        let own = |words: &Vec<Vec<u32>>| words.iter().map(|sums| sums[index]).collect();
        let records = fold.solve(&used, equations.iter().map(own).collect())?;
        Some(used.into_iter().zip(records))
    };
    let bundles = counts.par_chunks(layout.width as usize).enumerate();
    let bundles: Vec<_> = bundles.map(bundle).collect::<Option<_>>()?;
    Some(bundles.into_iter().flatten().collect())
}
