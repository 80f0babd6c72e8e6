//! Hands arithmetic to the `rayon` pool, so that actors stay free to answer messages.

use std::panic::{AssertUnwindSafe, catch_unwind};

use futures::channel::oneshot;

use crate::wire::Failure;

/// Runs `job` on the global pool. A panic in it fails this job alone.
///
/// A job whose future is dropped while it is queued never starts.
pub async fn run<T: Send + 'static>(
    job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let (sender, receiver) = oneshot::channel();
    rayon::spawn(move || {
        if !sender.is_canceled()
            && let Ok(outcome) = catch_unwind(AssertUnwindSafe(job))
        {
            let _ = sender.send(outcome);
        }
    });
    receiver
        .await
        .map_err(|_| Failure::internal("the computation panicked, which is a bug"))?
}
