//! G_i: a row's rank among the matches of its lane, across all tasks.
//!
//! A lane's rows are ordered by task, and then block. So G is the task's offset, plus a running sum
//! over its blocks.

use hushql_lattice::Adder;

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
