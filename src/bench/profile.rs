//! Where the equality's time goes, by phase and by kind of work, on each kernel.

use std::sync::{Arc, Mutex, PoisonError};

use cpu_time::ProcessTime;
use hushql_circuit::Scan;
use hushql_circuit::server::Progress;
use hushql_common::schema::Schema;
use hushql_common::shard::Shard;
use hushql_lattice::secret::SecretKey;
use hushql_lattice::{Ciphertext, EvaluationKeys, Kernel, Tuned, profile};
use serde::Serialize;

use super::{Result, table};

#[derive(Clone, Serialize)]
pub struct Phase {
    pub kernel: &'static str,
    pub phase: &'static str,
    /// Processor time, over all threads.
    pub seconds: f64,
    /// The part of it in each of [`profile::NAMES`].
    pub parts: [f64; 4],
}

pub fn phases(schema: &Schema, shards: &[Arc<Shard>]) -> Result<Vec<Phase>> {
    let (plan, vectors) = table::planned_equality(schema)?;
    let secret = SecretKey::generate()?;
    let keys = EvaluationKeys::from_bytes(&secret.evaluation_keys()?)?;
    let read = |bytes: &Vec<u8>| Ok(Ciphertext::from_query(bytes, plan.primes)?);
    let query: Vec<_> = secret
        .encrypt(&vectors, plan.primes)?
        .iter()
        .map(read)
        .collect::<Result<_>>()?;
    let phases = Arc::new(Mutex::new((Vec::<Phase>::new(), ProcessTime::now())));
    profile::start();
    for kernel in Kernel::available().into_iter().rev() {
        let shared = phases.clone();
        let progress = &Progress::with_phases(move |phase| {
            let (phases, since) = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
            let seconds = std::mem::replace(since, ProcessTime::now())
                .elapsed()
                .as_secs_f64();
            let (kernel, parts) = (kernel.name(), profile::take());
            // A large task goes through its last two phases more than once.
            match phases
                .iter_mut()
                .find(|seen| (seen.kernel, seen.phase) == (kernel, phase))
            {
                None => phases.push(Phase {
                    kernel,
                    phase,
                    seconds,
                    parts,
                }),
                Some(seen) => {
                    seen.seconds += seconds;
                    seen.parts = std::array::from_fn(|kind| seen.parts[kind] + parts[kind]);
                }
            }
        });
        let evaluator = &Tuned::new(&keys, kernel);
        let scan = Scan {
            evaluator,
            schema,
            plan: &plan,
            progress,
        };
        let (flagged, total) = scan.flag(shards, &query)?;
        scan.select(flagged, &vec![None; total.len()])?;
    }
    Ok(phases
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .0
        .clone())
}
