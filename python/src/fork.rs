//! What a forked child may use of its parent's.
//!
//! A child has its parent's memory, and none of its threads. So it must not wait for a runtime, an
//! actor or a `rayon` pool that the parent started, or for a lock that one of those held.

use std::mem;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use pyo3::prelude::*;

use crate::failure;

/// The forks between the process that imported the module and this one.
static FORKS: AtomicU32 = AtomicU32::new(0);

/// The id of the process that last started a job, in the high half, and the number of its running
/// jobs, in the low half. They share a word because a lock could be inherited while it is held.
static RUNNING: AtomicU64 = AtomicU64::new(0);

/// Python calls this in each child.
#[pyfunction]
pub fn count_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
}

/// Tells a process from its ancestors. Neither field is enough alone: the id of an ancestor that
/// has ended is given out again, and a server written in C may fork without telling Python.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Process {
    id: u32,
    forks: u32,
}

impl Process {
    pub fn current() -> Self {
        Self {
            id: std::process::id(),
            forks: FORKS.load(Ordering::Relaxed),
        }
    }
}

/// A value with threads or sockets, which only the process that made it may use or drop.
pub struct ProcessBound<T> {
    owner: Process,
    /// It is absent only while it is being dropped.
    value: Option<T>,
}

impl<T> ProcessBound<T> {
    pub fn new(value: T) -> Self {
        Self {
            owner: Process::current(),
            value: Some(value),
        }
    }

    /// The value, unless this process inherited it.
    pub fn get(&self) -> Option<&T> {
        self.value
            .as_ref()
            .filter(|_| self.owner == Process::current())
    }
}

impl<T> Drop for ProcessBound<T> {
    fn drop(&mut self) {
        // Dropping it would signal threads that are gone, through descriptors that the parent still uses.
        if self.owner != Process::current() {
            mem::forget(self.value.take());
        }
    }
}

/// Counts a job as running until it is dropped.
pub struct RunningJob(());

impl RunningJob {
    /// Fails if this process was forked during a job, which may have held any lock at that moment.
    pub fn start() -> PyResult<Self> {
        let process_id = u64::from(std::process::id());
        let with_one_more = |running: u64| {
            let jobs = running & u64::from(u32::MAX);
            let is_inherited = running >> u32::BITS != process_id;
            if is_inherited && jobs > 0 {
                return None;
            }
            Some((process_id << u32::BITS) | (jobs + 1))
        };
        RUNNING
            .fetch_update(Ordering::SeqCst, Ordering::SeqCst, with_one_more)
            .map(|_| Self(()))
            .map_err(|_| forked_during_a_job())
    }
}

impl Drop for RunningJob {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, Ordering::SeqCst);
    }
}

pub fn forked_during_a_job() -> PyErr {
    failure(
        "setting",
        "this process was forked while hushql was running a query or reading a file, and so cannot use hushql: \
         fork between queries, or use multiprocessing's start method \"spawn\" or \"forkserver\"",
    )
}
