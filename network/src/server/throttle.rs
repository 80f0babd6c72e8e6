//! Keeps an event that anyone can cause from filling the log.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(10);

/// Allows one line of one kind in each interval.
#[derive(Default)]
pub(super) struct Throttle(Mutex<State>);

#[derive(Default)]
struct State {
    last_line: Option<Instant>,
    unlogged: u64,
}

impl Throttle {
    /// Counts an event. If a line is due, returns the number of events since the last line.
    pub fn count(&self) -> Option<u64> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        state.unlogged += 1;
        if state.last_line.is_some_and(|at| at.elapsed() < INTERVAL) {
            return None;
        }
        state.last_line = Some(Instant::now());
        Some(std::mem::take(&mut state.unlogged))
    }
}
