//! The coordinator's end of one task's stream to one worker.

use std::cell::Cell;
use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::future::{Either, select};
use hushql_actor::Link;
use hushql_common::limits::WORKER_FRAME_BYTES;
use hushql_common::wire::{Failure, Order, Report, Step};
use tokio::time::timeout;

/// Silence is counted in slices, so that a coordinator that was itself paused blames nobody.
const SILENCE_SLICES: u32 = 10;

/// Dropping it cancels the worker's task.
pub(crate) struct TaskStream<'a> {
    pub(crate) link: Link<Order, Report>,
    /// The client's evaluation keys. A worker may ask once in each step, since it may have had to give them up.
    pub(crate) keys: Option<&'a Bytes>,
    pub(crate) silence: Duration,
    /// The most of the task that any of its workers has done.
    pub(crate) done: &'a Cell<f64>,
}

impl TaskStream<'_> {
    /// Sends an order, and returns its outcome.
    pub(crate) async fn ask(&mut self, order: Order) -> Result<Step, Failure> {
        self.link.outbox.send(order);
        self.outcome().await
    }

    /// Waits for `event`, and fails as soon as the worker is lost meanwhile.
    pub(crate) async fn watch_until<T>(
        &mut self,
        event: impl Future<Output = T>,
    ) -> Result<T, Failure> {
        match select(pin!(event), pin!(self.outcome())).await {
            Either::Left((happened, _)) => Ok(happened),
            Either::Right((Ok(_), _)) => Err(Failure::internal("it reported out of turn")),
            Either::Right((Err(failure), _)) => Err(failure),
        }
    }

    /// The worker's next step, with its pieces put together.
    async fn outcome(&mut self) -> Result<Step, Failure> {
        let (mut pieces, mut bytes, mut keys) = (Vec::new(), 0, self.keys);
        loop {
            match self.report().await? {
                Report::Progress(fraction) if (self.done.get()..=1.0).contains(&fraction) => {
                    self.done.set(fraction);
                }
                Report::Progress(_) => {}
                Report::NeedKeys => {
                    let unasked = || Failure::internal("it asked for keys out of turn");
                    let keys = keys.take().ok_or_else(unasked)?;
                    self.link.outbox.send(Order::Keys(keys.clone()));
                }
                Report::Piece(piece) => {
                    bytes += size_of::<Bytes>() + piece.len();
                    if bytes > WORKER_FRAME_BYTES {
                        return Err(Failure::internal(format_args!(
                            "its report is over the limit of {WORKER_FRAME_BYTES} bytes"
                        )));
                    }
                    pieces.push(piece);
                }
                Report::Step(mut step) => {
                    step.ciphertexts.splice(..0, pieces);
                    return Ok(step);
                }
                Report::Failed(failure) => return Err(failure),
            }
        }
    }

    async fn report(&mut self) -> Result<Report, Failure> {
        for _ in 0..SILENCE_SLICES {
            match timeout(self.silence / SILENCE_SLICES, self.link.inbox.next()).await {
                Ok(Some(report)) => return report,
                Ok(None) => return Err(Failure::unavailable("it went away in mid-task")),
                Err(_) => {}
            }
        }
        Err(Failure::unavailable(format_args!(
            "it sent no heartbeat for {:?}",
            self.silence
        )))
    }
}
