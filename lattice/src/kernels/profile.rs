//! Where the kernels' time goes, for benchmarks. While it is off it costs one load for each call.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

static ON: AtomicBool = AtomicBool::new(false);
static NANOSECONDS: [AtomicU64; 4] = [const { AtomicU64::new(0) }; _];

/// A kind of work.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    Transform,
    Dot,
    Combine,
    Encode,
}

/// The kinds of work, in the order that [`take`] gives them.
pub const NAMES: [&str; 4] = ["transforms", "products", "combinations", "encoding"];

/// Starts timing, for the rest of the process.
pub fn start() {
    ON.store(true, Relaxed);
}

/// The seconds that all threads have spent on each kind of work since the last call.
pub fn take() -> [f64; 4] {
    NANOSECONDS
        .each_ref()
        .map(|total| total.swap(0, Relaxed) as f64 / 1e9)
}

#[inline]
pub(crate) fn timed<T>(kind: Work, work: impl FnOnce() -> T) -> T {
    let started = ON.load(Relaxed).then(Instant::now);
    let result = work();
    if let Some(started) = started {
        NANOSECONDS[kind as usize].fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
    }
    result
}
