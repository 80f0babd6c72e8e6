//! The most memory that a scan takes, on a worker and on a coordinator.

use hushql_common::filter::Test;
use hushql_common::scan::ScanPlan;
use hushql_common::schema::Schema;
use hushql_common::wire::Span;
use hushql_lattice::footprint::{Footprint, LIMB_BYTES};
use hushql_lattice::format::Kind;
use hushql_lattice::params::{ORBIT, SHARE_PRIMES, SLOTS};

use super::forecast::Forecast;
use crate::reply::packing::Packing;
use crate::{flags, scan, selection};

/// What a task's rows are like.
#[derive(Clone, Copy)]
pub struct Load {
    /// The blocks that they touch.
    pub blocks: u64,
    /// The memory of their shards.
    pub bytes: u64,
    /// The threads that compute on them.
    pub threads: u64,
}

impl Load {
    /// That of these rows, on the current `rayon` pool's threads.
    pub fn new(spans: &[Span], bytes: u64) -> Self {
        let blocks = |span: &Span| {
            (span.first + span.count).div_ceil(SLOTS as u64) - span.first / SLOTS as u64
        };
        Self {
            blocks: spans.iter().map(blocks).sum(),
            bytes,
            threads: rayon::current_num_threads() as u64,
        }
    }
}

impl Forecast {
    /// The blocks whose conditions a task should compute at a time, and its bytes besides shards and
    /// keys. Each further piece expands the query again, so pieces are as large as `room` allows.
    pub fn task_memory(
        &self,
        schema: &Schema,
        plan: &ScanPlan,
        load: Load,
        room: u64,
    ) -> (usize, u64) {
        /// Past this many bytes of conditions, larger pieces save little.
        const AMPLE: u64 = 1 << 30;
        let conditions = plan.question.filter.conditions().len() as u64;
        let mut piece = load.blocks.clamp(
            1,
            (AMPLE / (2 * LIMB_BYTES * (conditions + 1) * plan.primes as u64)).max(64),
        );
        loop {
            let bytes = self.task_bytes(schema, plan, load, piece);
            if bytes <= room || piece == 1 {
                return (piece as usize, bytes);
            }
            piece = piece.div_ceil(2);
        }
    }

    fn task_bytes(&self, schema: &Schema, plan: &ScanPlan, load: Load, piece: u64) -> u64 {
        let (query, flag) = (2 * plan.primes as u64, 2 * self.flag_primes as u64);
        let threads = load.threads.min(piece.max(plan.primes as u64));
        let mut work = Footprint::default();
        for (condition, code) in flags::compared(plan) {
            let (base, digits) = (code.base as usize, code.digits as usize);
            let one = match condition.test {
                Test::OneOf { .. } | Test::Listed | Test::Switch => Footprint::of_orbit(
                    base.div_ceil(ORBIT),
                    base.min(ORBIT),
                    plan.primes,
                    piece as usize,
                    flags::BATCH,
                ),
                _ => {
                    // The expansion holds its rotations, and a comparison its halves for a batch.
                    let terms = Footprint::of_terms(
                        digits,
                        base + 1,
                        plan.primes,
                        piece as usize,
                        flags::BATCH,
                    );
                    let halves =
                        piece.min(flags::BATCH as u64) * 2 * u64::from(code.digits.ilog2() + 1);
                    Footprint {
                        limbs: terms.limbs + query * (ORBIT as u64 + halves),
                        ..terms
                    }
                }
            };
            work = work.or(one.times(flags::together(condition, code, piece as usize)));
        }
        // A condition's flags keep about as many primes as joining them all then spends.
        let conditions = plan.question.filter.conditions();
        let own = |compares: bool| {
            if compares {
                query.min(flag + 2 * u64::from(conditions.len().max(1).ilog2()) + 4)
            } else {
                query
            }
        };
        let held: u64 = conditions
            .iter()
            .map(|condition| own(condition.constants() > 0))
            .sum();
        let mixed = if conditions.len() > 2 {
            query * conditions.len() as u64
        } else {
            held
        };
        let matching = work.limbs
            + piece * (mixed + flag)
            + query * self.query_ciphertexts as u64
            + threads * (Footprint::of_a_thread(64) + query * conditions.len() as u64);

        let (packing, places) = (
            Packing::new(schema, &plan.question.output, plan.layout),
            u64::from(plan.layout.places),
        );
        let (groups, share) = (u64::from(plan.layout.groups), 2 * SHARE_PRIMES as u64);
        let (mut selecting, mut records) = (0, 0);
        if packing.words > 0 {
            let blocks = load.blocks.min(scan::blocks_held(places as usize) as u64);
            let sums = (selection::SUMS_HELD as u64 * load.threads.div_ceil(2) + 4 * places)
                .min(places * packing.words as u64);
            let vectors = packing.vectors() as u64;
            selecting = blocks * flag * (places + 1)
                + sums * (flag + share)
                + ORBIT as u64 * share
                + load.threads * (Footprint::of_a_thread(blocks) + flag * places)
                + share * vectors * (groups + 1);
            let padded = (blocks + load.threads) * SLOTS as u64 * 2 * packing.words as u64;
            records = padded.min(9 * load.bytes + blocks * LIMB_BYTES * 4)
                + groups * vectors * Kind::Partial(SHARE_PRIMES).bytes() as u64;
        }
        LIMB_BYTES * (work.spectra + matching.max(selecting) + flag * (load.blocks + 4 * groups))
            + records
    }

    /// The bytes that a coordinator holds for this many tasks, besides what the client sent.
    pub fn coordinator_memory(&self, plan: &ScanPlan, tasks: u64) -> u64 {
        let total = u64::from(plan.layout.groups) * 2 * self.flag_primes as u64 * LIMB_BYTES;
        // A share is three times the size of the reply, which is copied into its frame and onto the wire.
        tasks * (2 * self.bytes_up + 4 * total + 7 * self.bytes_down / 2) + 3 * self.bytes_down
    }
}
