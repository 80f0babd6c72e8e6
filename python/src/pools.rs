//! The threads for a job's arithmetic.
//!
//! `rayon`'s global pool cannot be started twice, so it serves only the first process to run a job.
//! In that one's forked children, each job borrows a whole pool. If jobs shared one, those that wait
//! for a server could fill it.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::background::STACK_BYTES;
use crate::failure;
use crate::fork::{Process, ProcessBound};

static GLOBAL_POOL_OWNER: OnceLock<Process> = OnceLock::new();
static IDLE: Mutex<Vec<ProcessBound<ThreadPool>>> = Mutex::new(Vec::new());

/// Runs `work` where `rayon` has threads that are alive in this process.
pub fn install<T: Send>(work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    if *GLOBAL_POOL_OWNER.get_or_init(Process::current) == Process::current() {
        return work();
    }
    loop {
        let spare = idle().pop();
        let borrowed = spare.map_or_else(start_pool, Ok)?;
        // A pool that an ancestor started is passed over.
        if let Some(pool) = borrowed.get() {
            let outcome = pool.install(work);
            idle().push(borrowed);
            return outcome;
        }
    }
}

fn idle() -> MutexGuard<'static, Vec<ProcessBound<ThreadPool>>> {
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn start_pool() -> PyResult<ProcessBound<ThreadPool>> {
    ThreadPoolBuilder::new()
        .thread_name(|index| format!("hushql-query-{index}"))
        .stack_size(STACK_BYTES)
        .build()
        .map(ProcessBound::new)
        .map_err(|cause| failure("threads", format!("cannot start threads: {cause}")))
}
