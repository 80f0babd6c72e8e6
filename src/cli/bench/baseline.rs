//! The text equality, with the same plan and circuit, on the `fhe` crate's evaluator.

use std::sync::Arc;

use hushql_circuit::{self as circuit, Answer, Scan};
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;
use hushql_lattice::secret::{Library, SecretKey};
use hushql_table::Shard;

use super::profile::{Phase, Stopwatch};
use super::table::{self, KEY, KEY_COLUMN};
use crate::error::AnyResult as Result;

/// The shards that are scanned. The library takes minutes for a million rows.
const SHARDS: usize = 2;

/// The processor time for the whole table: the fixed phases as timed, and the others in proportion.
pub fn server_seconds(schema: &Schema, shards: &[Arc<Shard>]) -> Result<f64> {
    let (plan, vectors) = table::planned_equality(schema)?;
    let library = Library::new(&SecretKey::generate()?)?;
    let query = vectors
        .iter()
        .map(|vector| library.encrypt(vector, plan.primes))
        .collect::<hushql_lattice::Result<Vec<_>>>()?;
    let time = |shards: &[Arc<Shard>]| -> Result<Vec<Phase>> {
        let stopwatch = Stopwatch::start("fhe");
        let scan = Scan {
            evaluator: &library,
            schema,
            plan: &plan,
            progress: &stopwatch.progress,
        };
        let (flagged, total) = scan.flag(shards, &query)?;
        let (offsets, counts) = circuit::offsets(&library, total.len(), &[total]);
        let share = scan.select(flagged, &offsets[0])?;

        let reply = counts
            .iter()
            .chain(&share)
            .flatten()
            .map(|vector| library.decrypt(vector));
        let answer = circuit::read_reply(
            schema,
            &plan,
            &reply.collect::<hushql_lattice::Result<Vec<_>>>()?,
        )?;
        let keys = shards
            .iter()
            .flat_map(|shard| (0..shard.rows()).map(|row| shard.cell(row, KEY_COLUMN)));
        let expected = keys.filter(|&cell| cell == KEY).count();
        if !matches!(answer, Answer::Rows(rows) if rows.len() == expected) {
            return Err("the baseline gave a wrong answer".into());
        }
        Ok(stopwatch.phases())
    };
    // The first run makes the library's keys.
    time(&shards[..1])?;
    let timed = &shards[..shards.len().min(SHARDS)];
    let blocks = |shards: &[Arc<Shard>]| {
        let blocks = shards.iter().map(|shard| shard.rows().div_ceil(SLOTS));
        blocks.sum::<usize>() as f64
    };
    let factor = blocks(shards) / blocks(timed);
    let whole = |phase: &Phase| phase.seconds * if phase.per_block { factor } else { 1.0 };
    Ok(time(timed)?.iter().map(whole).sum())
}
