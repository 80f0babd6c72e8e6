//! Where the equality's time goes, by phase and by kind of work, on each kernel.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cpu_time::ProcessTime;
use hushql_circuit::Scan;
use hushql_circuit::server::Progress;
use hushql_common::schema::Schema;
use hushql_lattice::secret::SecretKey;
use hushql_lattice::{Ciphertext, EvaluationKeys, Kernel, Tuned, profile};
use hushql_table::Shard;
use serde::Serialize;

use super::table;
use crate::error::AnyResult as Result;

#[derive(Clone, Serialize)]
pub struct Phase {
    pub kernel: &'static str,
    pub phase: &'static str,
    /// Whether it grows with the blocks. A task pays the others once.
    pub per_block: bool,
    /// Processor time, over all threads.
    pub seconds: f64,
    /// The part of it in each of [`profile::NAMES`].
    pub parts: [f64; 4],
}

/// Times the phases of the scan that its progress follows.
pub struct Stopwatch {
    pub progress: Progress,
    phases: Arc<Mutex<Vec<Phase>>>,
}

impl Stopwatch {
    pub fn start(kernel: &'static str) -> Self {
        let phases = Arc::<Mutex<Vec<Phase>>>::default();
        let (shared, since) = (phases.clone(), Mutex::new(ProcessTime::now()));
        profile::take();
        let progress = Progress::with_phases(move |phase| {
            let seconds = std::mem::replace(&mut *locked(&since), ProcessTime::now()).elapsed();
            let (mut phases, parts) = (locked(&shared), profile::take());
            // A task goes through its last phases more than once.
            if !phases.iter().any(|seen| seen.phase == phase) {
                phases.push(Phase {
                    kernel,
                    phase,
                    per_block: matches!(phase, "flags" | "moments" | "rows"),
                    seconds: 0.0,
                    parts: [0.0; 4],
                });
            }
            for seen in phases.iter_mut().filter(|seen| seen.phase == phase) {
                seen.seconds += seconds.as_secs_f64();
                seen.parts = std::array::from_fn(|kind| seen.parts[kind] + parts[kind]);
            }
        });
        Self { progress, phases }
    }

    pub fn phases(&self) -> Vec<Phase> {
        locked(&self.phases).clone()
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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
    profile::start();
    let mut phases = Vec::new();
    for kernel in Kernel::available().into_iter().rev() {
        let stopwatch = Stopwatch::start(kernel.name());
        let scan = Scan {
            evaluator: &Tuned::new(&keys, kernel),
            schema,
            plan: &plan,
            progress: &stopwatch.progress,
        };
        let (flagged, total) = scan.flag(shards, &query)?;
        scan.select(flagged, &vec![None; total.len()])?;
        phases.extend(stopwatch.phases());
    }
    Ok(phases)
}
