//! A limit on how many of something there are at once, which refuses rather than queues.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hushql_common::wire::Failure;

/// Free again when it is dropped.
pub struct Seat(Seats, Arc<str>);

/// Clones share their seats.
#[derive(Clone)]
pub struct Seats {
    /// By the name of their holder.
    taken: Arc<Mutex<HashMap<Arc<str>, usize>>>,
    limit: usize,
    what: &'static str,
}

impl Seats {
    /// `what` names the things, in the plural.
    pub fn new(limit: usize, what: &'static str) -> Self {
        Self {
            taken: Arc::default(),
            limit,
            what,
        }
    }

    /// A seat, or a failure of kind `Busy`.
    pub fn take(&self) -> Result<Seat, Failure> {
        self.take_for(&"".into(), 100)
    }

    /// The same, for a holder that may have this percentage of the seats, and at least one.
    pub fn take_for(&self, holder: &Arc<str>, percent: u8) -> Result<Seat, Failure> {
        let (mut taken, Self { limit, what, .. }) = (self.taken(), self);
        let share = (*limit as u128 * u128::from(percent) / 100).max(1);
        if taken.values().sum::<usize>() >= *limit {
            return Err(Failure::busy(format_args!(
                "it is busy, at its limit of {limit} {what} at once: try again later"
            )));
        } else if taken.get(holder).is_some_and(|&own| own as u128 >= share) {
            return Err(Failure::busy(format_args!(
                "it is busy, at this token's share of {share} {what} at once: try again later"
            )));
        }
        *taken.entry(holder.clone()).or_default() += 1;
        Ok(Seat(self.clone(), holder.clone()))
    }

    fn taken(&self) -> MutexGuard<'_, HashMap<Arc<str>, usize>> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut taken = self.0.taken();
        taken.entry(self.1.clone()).and_modify(|own| *own -= 1);
        taken.retain(|_, own| *own > 0);
    }
}
