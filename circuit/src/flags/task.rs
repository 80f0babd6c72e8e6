//! What every kind of condition is computed from.

use std::sync::OnceLock;

use hushql_common::scan::ScanPlan;
use hushql_common::schema::Schema;

use crate::progress::Progress;
use crate::rows::block::Block;

/// Blocks that share one pass over the expanded query, which is too large for any cache.
pub(crate) const BATCH: usize = 16;

/// The match phase's view of a task.
pub(crate) struct Flags<'a, E> {
    pub e: &'a E,
    pub schema: &'a Schema,
    pub plan: &'a ScanPlan,
    pub blocks: &'a [Block],
    /// What the evaluator prepares for. A forecast runs fewer blocks than it expects.
    pub expected_blocks: usize,
    pub progress: &'a Progress,
    /// The part of the task's blocks that these are.
    pub part: f64,
}

impl<E> Flags<'_, E> {
    pub(super) fn share_of_a_constant(&self) -> f64 {
        self.part / self.plan.question.filter.constants() as f64
    }
}

/// The digits of a batch of blocks, read only when an evaluator asks for a plaintext.
pub(super) struct Digits<'a> {
    of_block: &'a (dyn Fn(usize) -> Vec<Vec<u8>> + Sync),
    cache: Vec<OnceLock<Vec<Vec<u8>>>>,
}

impl<'a> Digits<'a> {
    pub fn new(blocks: usize, of_block: &'a (dyn Fn(usize) -> Vec<Vec<u8>> + Sync)) -> Self {
        Self {
            of_block,
            cache: vec![OnceLock::new(); blocks],
        }
    }

    pub fn blocks(&self) -> usize {
        self.cache.len()
    }

    /// Puts 1 in the slots of a block where a digit is so.
    pub fn mark(&self, block: usize, position: usize, slots: &mut [u32], so: impl Fn(u8) -> bool) {
        let digits = &self.cache[block].get_or_init(|| (self.of_block)(block))[position];
        slots
            .iter_mut()
            .zip(digits)
            .for_each(|(slot, &digit)| *slot = so(digit).into());
    }
}
