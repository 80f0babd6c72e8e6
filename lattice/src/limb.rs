//! A polynomial's residues modulo one prime, in a recycled, aligned buffer.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

use aligned_vec::{ABox, AVec};

use crate::params::SLOTS;

/// 128 MiB of spare buffers: enough that the block loop seldom meets a page fault.
const SPARE_LIMIT: usize = 1024;

/// A limb never waits for this lock, since a forked child may inherit it while it is held.
static SPARE: Mutex<Vec<ABox<[u64]>>> = Mutex::new(Vec::new());

/// The buffer is absent only while the limb is being dropped.
pub(crate) struct Limb(Option<ABox<[u64]>>);

impl Limb {
    /// A limb whose contents are stale, and must be overwritten.
    pub fn scratch() -> Self {
        let recycled = SPARE.try_lock().ok().and_then(|mut spare| spare.pop());
        let fresh = || AVec::from_iter(0, std::iter::repeat_n(0, SLOTS)).into_boxed_slice();
        Self(Some(recycled.unwrap_or_else(fresh)))
    }

    pub fn from_values(values: impl IntoIterator<Item = u64>) -> Self {
        let mut limb = Self::scratch();
        limb.iter_mut()
            .zip(values)
            .for_each(|(slot, value)| *slot = value);
        limb
    }
}

pub(crate) fn release() {
    spare().clear();
}

fn spare() -> MutexGuard<'static, Vec<ABox<[u64]>>> {
    SPARE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Clone for Limb {
    fn clone(&self) -> Self {
        let mut copy = Self::scratch();
        copy.copy_from_slice(self);
        copy
    }
}

impl Drop for Limb {
    fn drop(&mut self) {
        if let Ok(mut spare) = SPARE.try_lock()
            && spare.len() < SPARE_LIMIT
        {
            spare.extend(self.0.take());
        }
    }
}

impl Deref for Limb {
    type Target = [u64];

    fn deref(&self) -> &[u64] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Limb {
    fn deref_mut(&mut self) -> &mut [u64] {
        self.0.as_deref_mut().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limb_is_made_and_dropped_while_the_spares_are_locked() {
        let _held = spare();
        assert_eq!(Limb::from_values([7])[0], 7);
    }
}
