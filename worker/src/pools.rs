//! Bounds how many tasks compute at once.
//!
//! Each gets a `rayon` pool to itself. In a shared pool, a thread that waits at a join may steal
//! another task, and its own then stands still until that one ends. A pool is held for one step
//! and never while waiting for a peer, so tasks cannot wait for each other in a circle.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hushql_actor::pool;
use hushql_common::wire::Failure;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub(crate) struct Pools {
    turns: Arc<Semaphore>,
    /// Only one new task at a time queues for a turn, so that begun tasks end first.
    newcomer: tokio::sync::Mutex<()>,
    idle: Mutex<Vec<Arc<ThreadPool>>>,
}

/// The right to compute, until it is dropped.
pub(crate) struct Turn {
    pools: Arc<Pools>,
    pool: Arc<ThreadPool>,
    _permit: OwnedSemaphorePermit,
}

impl Pools {
    pub(crate) fn new(tasks_at_once: usize) -> Self {
        let turns = tasks_at_once.clamp(1, Semaphore::MAX_PERMITS);
        Self {
            turns: Arc::new(Semaphore::new(turns)),
            newcomer: tokio::sync::Mutex::default(),
            idle: Mutex::default(),
        }
    }

    /// Waits for a task's first turn.
    pub(crate) async fn first_turn(self: Arc<Self>) -> Result<Turn, Failure> {
        let _front = self.newcomer.lock().await;
        self.clone().next_turn().await
    }

    /// Waits for a turn, ahead of all but one of the tasks that have had none.
    pub(crate) async fn next_turn(self: Arc<Self>) -> Result<Turn, Failure> {
        let permit = self.turns.clone().acquire_owned().await;
        let permit = permit.map_err(Failure::internal)?;
        let idle = self.idle().pop();
        Ok(Turn {
            pool: idle.map_or_else(new_pool, Ok)?,
            pools: self,
            _permit: permit,
        })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Arc<ThreadPool>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Turn {
    /// Runs `job`. The turn lasts until the job returns, even if this future is dropped.
    pub(crate) async fn run<T: Send + 'static>(
        self,
        job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        let threads = self.pool.clone();
        pool::run_on(&threads, move || {
            let _turn = self;
            job()
        })
        .await
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.pools.idle().push(self.pool.clone());
    }
}

fn new_pool() -> Result<Arc<ThreadPool>, Failure> {
    ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads())
        .thread_name(|index| format!("hushql-task-{index}"))
        .build()
        .map(Arc::new)
        .map_err(|error| Failure::unavailable(error).at("it cannot start threads"))
}
