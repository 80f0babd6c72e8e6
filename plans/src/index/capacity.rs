//! The least memory with which a worker can serve an index.
//!
//! A task that does not fit is computed one unit at a time, so the largest unit sets the bound.

use hushql_common::index::{DEGREE, Index, MAX_SEGMENTS, PAGE_WORDS};
use hushql_common::schema::Schema;
use hushql_lookup::shape::Shape;

use super::held::SCRATCH_BYTES;
use super::units::{self, Unit};

const MIB: u64 = 1 << 20;

/// The memory that a worker has for its tasks.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    /// All that one task can set aside.
    pub bytes: u64,
}

/// A worker has too little memory for any look-up in an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[error(
    "it has too little memory for look-ups in an index: raise the worker's `memory_mib` by at least {mib}"
)]
pub struct Shortfall {
    mib: u64,
}

impl Capacity {
    /// Whether no index can have a unit that is too large, so that no table needs to be checked.
    pub fn fits_every_index(self) -> bool {
        let tallest = Shape {
            page_words: PAGE_WORDS[1] as usize,
            pages: DEGREE,
        };
        let largest_run = 2 * (tallest.page_words * tallest.pages) as u64;
        let sums = MAX_SEGMENTS as u64 * sum_bytes(tallest, 1);
        self.bytes >= largest_run + SCRATCH_BYTES + sums
    }

    /// The most that it lacks to look one key up in any of a table's indexes.
    pub fn shortfall(self, schema: &Schema) -> Option<Shortfall> {
        let indexes = schema.indexes.iter();
        indexes
            .filter_map(|index| self.shortfall_for(index, &units::units(index)))
            .max()
    }

    /// What it lacks to look one key up in these units of an index.
    pub(super) fn shortfall_for(self, index: &Index, units: &[Unit]) -> Option<Shortfall> {
        let one_page_each = vec![1; index.segments.len()];
        let needed = largest_bytes(units) + working_bytes(index, &one_page_each);
        // Memory is set aside in whole MiB.
        let mib = needed.div_ceil(MIB).saturating_sub(self.bytes / MIB);
        (mib > 0).then_some(Shortfall { mib })
    }
}

/// What a task takes besides its units, to fetch this many pages from each segment.
pub(super) fn working_bytes(index: &Index, counts: &[u32]) -> u64 {
    let segments = index.segments.iter().zip(counts);
    let sums = segments.map(|(segment, &count)| sum_bytes(Shape::of(segment), count));
    SCRATCH_BYTES + sums.sum::<u64>()
}

/// The size of the largest of these units.
pub(super) fn largest_bytes(units: &[Unit]) -> u64 {
    units.iter().map(|unit| unit.span.count).max().unwrap_or(0)
}

/// Each word's sum takes 8 bytes in the pass, 4 when it is packed, and 4 in the task's total.
fn sum_bytes(shape: Shape, fetches: u32) -> u64 {
    16 * shape.page_words as u64 * u64::from(fetches)
}
