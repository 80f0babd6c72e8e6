//! A process's memory, which work sets aside before it starts.
//!
//! Caches are filled only by work that has set aside what it adds, and they live in whatever is
//! not set aside. So reservations and caches together stay within the total.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use hushql_common::wire::Failure;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const MIB: u64 = 1 << 20;
/// Idle work gives its memory up once other work has waited for this many seconds.
const PATIENCE_SECONDS: u32 = 10;

/// Cuts a cache down to a limit, and returns the bytes that are left in it.
type Trim = Box<dyn Fn(usize) -> usize + Send + Sync>;

/// Clones are the same memory.
#[derive(Clone)]
pub struct Memory(Arc<Pool>);

struct Pool {
    /// In MiB, like the permits.
    total: u32,
    free: Arc<Semaphore>,
    waiting: AtomicUsize,
    /// The most MiB that were set aside since `release`, which allocators may have kept.
    retained: AtomicUsize,
    release: fn(),
    caches: Mutex<Vec<Trim>>,
}

/// Memory that is set aside until this is dropped.
pub struct Reservation(
    #[expect(dead_code, reason = "it is held to be dropped")] OwnedSemaphorePermit,
);

struct Waiting<'a>(&'a AtomicUsize);

impl Memory {
    /// This many bytes. `release` has allocators give back to the system what they keep unused.
    pub fn new(bytes: u64, release: fn()) -> Self {
        let total = (bytes / MIB).min(1 << 28) as u32;
        Self(Arc::new(Pool {
            total,
            free: Arc::new(Semaphore::new(total as usize)),
            waiting: AtomicUsize::new(0),
            retained: AtomicUsize::new(0),
            release,
            caches: Mutex::default(),
        }))
    }

    /// The bytes that work may set aside in all.
    pub fn total(&self) -> u64 {
        u64::from(self.0.total) * MIB
    }

    /// Lets a cache live in what is not set aside. Those added first are cut last.
    pub fn lend_to(&self, trim: impl Fn(usize) -> usize + Send + Sync + 'static) {
        self.0
            .caches
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(Box::new(trim));
    }

    /// Refuses work that could never have this much.
    pub fn check(&self, bytes: u64) -> Result<(), Failure> {
        if bytes <= self.total() {
            return Ok(());
        }
        Err(Failure::refused(format_args!(
            "the query needs {} MiB of memory, and `memory_mib` leaves this server {} MiB for queries: ask for fewer rows or columns, or use fewer conditions or keys. Or else the server needs more memory or more workers",
            bytes.div_ceil(MIB),
            self.0.total
        )))
    }

    /// Waits in line until this much is free.
    pub async fn reserve(&self, bytes: u64) -> Result<Reservation, Failure> {
        self.check(bytes)?;
        self.0.waiting.fetch_add(1, Ordering::Relaxed);
        let _waiting = Waiting(&self.0.waiting);
        let permit = self
            .0
            .free
            .clone()
            .acquire_many_owned(bytes.div_ceil(MIB) as u32)
            .await;
        Ok(self.make_room(permit.map_err(Failure::internal)?))
    }

    /// This much, if it is free now and no other work waits.
    pub fn try_reserve(&self, bytes: u64) -> Option<Reservation> {
        let permit = self
            .0
            .free
            .clone()
            .try_acquire_many_owned(bytes.div_ceil(MIB).try_into().ok()?);
        Some(self.make_room(permit.ok()?))
    }

    /// Ends when other work has long been waiting.
    pub async fn wanted(&self) {
        let mut seconds = 0;
        while seconds < PATIENCE_SECONDS {
            tokio::time::sleep(Duration::from_secs(1)).await;
            seconds = if self.0.waiting.load(Ordering::Relaxed) > 0 {
                seconds + 1
            } else {
                0
            };
        }
    }

    fn make_room(&self, permit: OwnedSemaphorePermit) -> Reservation {
        let free = self.0.free.available_permits();
        let caches = self.0.caches.lock().unwrap_or_else(PoisonError::into_inner);
        let left = caches
            .iter()
            .fold(free.saturating_mul(MIB as usize), |room, trim| {
                room.saturating_sub(trim(room))
            });
        let reserved = self.0.total as usize - free;
        if self.0.retained.fetch_max(reserved, Ordering::Relaxed) > left / MIB as usize {
            (self.0.release)();
            self.0.retained.store(reserved, Ordering::Relaxed);
        }
        Reservation(permit)
    }
}

/// With no limit.
impl Default for Memory {
    fn default() -> Self {
        Self::new(u64::MAX, || ())
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Cache;

    #[tokio::test(start_paused = true)]
    async fn work_is_refused_or_waits_and_caches_make_way() {
        let (memory, cache) = (Memory::new(10 * MIB, || ()), Cache::new(usize::MAX));
        let lent = cache.clone();
        memory.lend_to(move |limit| lent.trim(limit));
        assert!(
            memory
                .reserve(11 * MIB)
                .await
                .is_err_and(|failure| failure.message.contains("memory"))
        );
        for id in [1, 2] {
            cache.keep(id, (), 3 << 20);
        }
        let first = memory.reserve(6 * MIB).await.unwrap();
        assert_eq!([cache.get(&1), cache.get(&2)], [None, Some(())]);
        assert!(
            tokio::time::timeout(Duration::from_secs(60), memory.wanted())
                .await
                .is_err()
        );
        let yielding = async {
            memory.wanted().await;
            drop(first);
        };
        assert!(tokio::join!(memory.reserve(6 * MIB), yielding).0.is_ok());
    }
}
