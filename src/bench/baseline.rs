//! The text equality, with the same plan and circuit, on the `fhe` crate's evaluator.

use std::sync::Arc;

use cpu_time::ProcessTime;
use hushql_circuit::server::Progress;
use hushql_circuit::{self as circuit, Answer, Scan};
use hushql_common::schema::Schema;
use hushql_common::shard::Shard;
use hushql_lattice::params::SLOTS;
use hushql_lattice::secret::{Library, SecretKey};

use super::Result;
use super::table::{self, KEY, KEY_COLUMN};

/// The processor time for the whole table, along the line through the times for one shard and two.
pub fn server_seconds(schema: &Schema, shards: &[Arc<Shard>]) -> Result<f64> {
    let (plan, vectors) = table::planned_equality(schema)?;
    let library = Library::new(&SecretKey::generate()?)?;
    let query = vectors
        .iter()
        .map(|vector| library.encrypt(vector, plan.primes))
        .collect::<hushql_lattice::Result<Vec<_>>>()?;
    let scan = Scan {
        evaluator: &library,
        schema,
        plan: &plan,
        progress: &Progress::default(),
    };

    let time = |shards: &[Arc<Shard>]| -> Result<(f64, f64)> {
        let started = ProcessTime::now();
        let (flagged, total) = scan.flag(shards, &query)?;
        let (offsets, counts) = circuit::offsets(&library, total.len(), &[total]);
        let share = scan.select(flagged, &offsets[0])?;
        let seconds = started.elapsed().as_secs_f64();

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
        Ok((
            shards
                .iter()
                .map(|shard| shard.rows().div_ceil(SLOTS))
                .sum::<usize>() as f64,
            seconds,
        ))
    };
    // The first run makes the library's keys.
    time(&shards[..1])?;
    if shards.len() <= 2 {
        return Ok(time(shards)?.1);
    }
    let ((few, short), (more, long)) = (time(&shards[..1])?, time(&shards[..2])?);
    let blocks = schema.rows.div_ceil(SLOTS as u64) as f64;
    Ok(long + (long - short) / (more - few) * (blocks - more))
}
