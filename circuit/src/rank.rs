//! G_i: a row's rank among the matches of its lane, across all tasks.
//!
//! A lane's rows are ordered by task, then position, then block. So G is the task's offset, plus
//! the task's matches at earlier positions, plus a running sum over blocks.

use hushql_lattice::params::ORBIT;
use hushql_lattice::{Adder, Evaluator};

use crate::Result;
use crate::lanes::Lanes;
use crate::progress::Progress;

/// A vector for each group, or `None` for a sum of no terms.
pub(crate) type Sums<V> = Vec<Option<V>>;

/// a + b, where `None` is zero.
pub(crate) fn add<A: Adder>(
    adder: &A,
    a: Option<A::Vector>,
    b: Option<&A::Vector>,
) -> Option<A::Vector> {
    match (a, b) {
        (Some(a), Some(b)) => Some(adder.add(&a, b)),
        (a, b) => a.or_else(|| b.cloned()),
    }
}

/// From each task's totals: each task's offset, which is the sum of the totals before it, and
/// the sum of all, which is n.
pub fn offsets<A: Adder>(
    adder: &A,
    groups: usize,
    totals: &[Sums<A::Vector>],
) -> (Vec<Sums<A::Vector>>, Sums<A::Vector>) {
    let mut sums = vec![None; groups];
    let next = |total: &Sums<A::Vector>| {
        let after = sums
            .iter()
            .zip(total)
            .map(|(sum, total)| add(adder, sum.clone(), total.as_ref()))
            .collect();
        std::mem::replace(&mut sums, after)
    };
    (totals.iter().map(next).collect(), sums)
}

/// From the matches in each slot: those in its whole lane, and, unreduced, those at earlier
/// positions of its lane.
pub(crate) fn across_lanes<E: Evaluator>(
    e: &E,
    lanes: &Lanes,
    matches: E::Vector,
    progress: &Progress,
) -> Result<(E::Vector, Option<E::Vector>)> {
    // Each slot holds the sum of its run of 2^j, and this rotation brings it its neighbour's.
    let (mut sums, mut neighbours) = (matches, Vec::new());
    for j in 0..lanes.width.ilog2() as usize {
        progress.step(0.0)?;
        neighbours.push(e.rotate(&sums, ORBIT >> (j + 1)));
        sums = e.add(&sums, &neighbours[j]);
    }
    let neighbour_is_earlier = |_, j: usize, slots: &mut [u32]| {
        (0..)
            .zip(slots)
            .for_each(|(slot, mark)| *mark = slot >> j & 1);
    };
    let earlier = (!neighbours.is_empty()).then(|| {
        e.products(&[neighbours.iter().collect()], 1, &neighbour_is_earlier)
            .remove(0)
            .remove(0)
    });
    Ok((sums, earlier))
}
