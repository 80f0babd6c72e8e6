//! How far a task has come, and the switch that stops it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crate::{Error, Result};

const WHOLE: f64 = 1e12;

/// Rough shares of a task's time.
pub(crate) const EXPANSION: f64 = 0.15;
pub(crate) const FLAGS: f64 = 0.5;
pub(crate) const MOMENTS: f64 = 0.1;
pub(crate) const GATHER: f64 = 0.25;

/// Shared between a task and whoever watches it.
#[derive(Default)]
pub struct Progress {
    done: AtomicU64,
    cancelled: AtomicBool,
    on_phase: Option<Box<dyn Fn(&'static str) + Send + Sync>>,
}

impl Progress {
    /// For a profile: `on_phase` gets each phase's name as it ends.
    pub fn with_phases(on_phase: impl Fn(&'static str) + Send + Sync + 'static) -> Self {
        Self {
            on_phase: Some(Box::new(on_phase)),
            ..Self::default()
        }
    }

    pub(crate) fn ended(&self, phase: &'static str) {
        self.on_phase.iter().for_each(|on_phase| on_phase(phase));
    }

    /// Makes the task stop at its next step, with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// Roughly how much of both phases is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        (self.done.load(Ordering::Relaxed) as f64 / WHOLE).min(1.0)
    }

    /// Counts a step that is about to start, unless the task was cancelled.
    pub(crate) fn step(&self, share: f64) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Error::Cancelled);
        }
        self.done
            .fetch_add((share * WHOLE) as u64, Ordering::Relaxed);
        Ok(())
    }
}
