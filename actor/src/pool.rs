//! Hands arithmetic to a `rayon` pool, so that actors stay free to answer messages.

use std::panic::{AssertUnwindSafe, catch_unwind};

use futures::channel::oneshot;
use rayon::ThreadPool;

use hushql_common::wire::Failure;

/// Runs `job` on the global pool. A panic in it fails this job alone.
///
/// A job whose future is dropped while it is queued never starts.
pub async fn run<T: Send + 'static>(
    job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    run_with(rayon::spawn, job).await
}

/// Like [`run`], but a job on so few bytes that it takes under a millisecond runs on this thread,
/// where it waits behind no other.
pub async fn run_if_large<T: Send + 'static>(
    bytes: usize,
    job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    match bytes {
        ..0x8_0000 => job(),
        _ => run(job).await,
    }
}

/// Like [`run`], on a pool of the caller's.
pub async fn run_on<T: Send + 'static>(
    pool: &ThreadPool,
    job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    run_with(|work| pool.spawn(work), job).await
}

async fn run_with<T: Send + 'static>(
    spawn: impl FnOnce(Box<dyn FnOnce() + Send>),
    job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let (sender, receiver) = oneshot::channel();
    spawn(Box::new(move || {
        if !sender.is_canceled()
            && let Ok(outcome) = catch_unwind(AssertUnwindSafe(job))
        {
            let _ = sender.send(outcome);
        }
    }));
    receiver
        .await
        .map_err(|_| Failure::internal("the computation panicked, which is a bug"))?
}
