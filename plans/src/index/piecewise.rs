//! A task that does not fit a worker's memory, computed one unit at a time.
//!
//! A pass is linear, so the units' sums add up as the tasks' sums do. As many units as fit stay in
//! the cache, and the rest are read again for each query. Both follow from the index's shape alone.

use bytes::Bytes;
use hushql_common::index::Index;
use hushql_common::wire::{Failure, TablePart};
use hushql_lattice::bits;
use hushql_lookup::params::PARTIAL_BITS;
use hushql_lookup::pass::Columns;
use hushql_worker::Task;

use super::capacity::{self, Capacity};
use super::held::Held;
use super::units::{Part, Unit};

/// Gives a task its units one by one.
pub(super) struct Piecewise<'a> {
    held: &'a Held,
    part: &'a TablePart,
    index: &'a Index,
    /// What the task sets aside: room for any one unit, and for the work on it.
    reserved_bytes: u64,
    /// The units that stay in the cache, those that cost the most to make first.
    kept: Vec<Unit>,
}

impl<'a> Piecewise<'a> {
    /// Waits for the memory of one unit, and for `working_bytes` besides.
    pub async fn start(
        task: &mut Task,
        held: &'a Held,
        part: &'a TablePart,
        index: &'a Index,
        units: &[Unit],
        working_bytes: u64,
    ) -> Result<Self, Failure> {
        let capacity = Capacity {
            bytes: task.most_memory(),
        };
        if let Some(shortfall) = capacity.shortfall_for(index, units) {
            // The query is not at fault. This kind has each other worker tried once, with no wait.
            return Err(Failure::missing(shortfall));
        }
        let reserved_bytes =
            (capacity::largest_bytes(units) + working_bytes).next_multiple_of(1 << 20);
        task.reserve(reserved_bytes).await?;
        let room = (capacity.bytes - reserved_bytes).min(held.budget_bytes());
        Ok(Self {
            held,
            part,
            index,
            reserved_bytes,
            kept: worth_keeping(units, room),
        })
    }

    /// Fills the cache with the units that stay in it.
    pub async fn warm(&self, task: &mut Task) -> Result<(), Failure> {
        // The runs come first, since a packing is made from them.
        for &unit in self.kept.iter().rev() {
            self.columns(task, unit).await?;
        }
        Ok(())
    }

    /// One unit's columns, which must be dropped before the next are asked for.
    pub async fn columns(&self, task: &mut Task, unit: Unit) -> Result<Columns, Failure> {
        if let Some(columns) = self.held.cached(self.part, self.index, unit) {
            return Ok(columns);
        }
        // The cache drops what was used longest ago, which should be the cheapest to make again.
        for &kept in self.kept.iter().rev() {
            self.held.cached(self.part, self.index, kept);
        }
        // Setting memory aside again cuts the caches down, by what the last unit added to them.
        task.reserve(self.reserved_bytes).await?;
        if self.kept.iter().any(|kept| kept.span == unit.span) {
            self.held.keep(self.part, self.index, unit).await
        } else {
            let segment = &self.index.segments[unit.segment];
            self.held.make(self.part, segment, unit.part).await
        }
    }
}

/// The sums of two passes over different units of one segment, added modulo 2^`PARTIAL_BITS`.
///
/// Each pass rounds by at most 2^-17 of a step. A segment has at most 160 units, so together they
/// add under 2^-9 of a step, where the reply's own rounding adds up to 2^-6.
pub(super) fn add_sums(first: &[u8], second: &[u8]) -> Bytes {
    let terms = bits::unpack(PARTIAL_BITS, first).zip(bits::unpack(PARTIAL_BITS, second));
    let sums = terms.map(|(first, second)| (first + second) % (1 << PARTIAL_BITS));
    let mut bytes = Vec::with_capacity(first.len());
    bits::pack(PARTIAL_BITS, sums, &mut bytes);
    bytes.into()
}

/// As many units as fit in `room` bytes. Packings go first, since making one reads every run.
fn worth_keeping(units: &[Unit], mut room: u64) -> Vec<Unit> {
    let mut packings_first = units.to_vec();
    packings_first.sort_by_key(|unit| matches!(unit.part, Part::Run(_)));
    let mut kept = Vec::new();
    for unit in packings_first {
        if unit.span.count <= room {
            room -= unit.span.count;
            kept.push(unit);
        }
    }
    kept
}
