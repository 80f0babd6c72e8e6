//! The coordinator's side of one task's stay on one worker.

use std::cell::Cell;
use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures::StreamExt;
use futures::future::{Either, select};
use hushql_common::limits::WORKER_FRAME_BYTES;
use hushql_common::link::Link;
use hushql_common::wire::{Failure, Order, Report};
use tokio::time::timeout;

/// Silence is counted in steps, so that a coordinator that was itself paused blames nobody.
const SILENCE_STEPS: u32 = 10;

/// An open stream to a worker. Dropping it cancels the worker's task.
pub(crate) struct Stay<'a, P> {
    pub(crate) link: Link<Order<P>, Report>,
    pub(crate) keys: &'a Bytes,
    pub(crate) silence: Duration,
    /// The most of the task that any of its stays has done.
    pub(crate) done: &'a Cell<f64>,
}

impl<P: Send + 'static> Stay<'_, P> {
    /// Runs the membership phase, and returns the task's products.
    pub(crate) async fn run_membership(&mut self, order: Order<P>) -> Result<Vec<Bytes>, Failure> {
        share(self.begin(order).await?)
    }

    /// Runs the match phase, and returns the task's encrypted total.
    pub(crate) async fn run_match(&mut self, order: Order<P>) -> Result<Vec<Bytes>, Failure> {
        total(self.begin(order).await?)
    }

    /// Returns the task's total under the client's final plan.
    pub(crate) async fn truncate(&mut self, plan: P) -> Result<Vec<Bytes>, Failure> {
        total(self.ask(Order::Truncate(plan)).await?)
    }

    /// Waits for `event`, and fails as soon as the worker is lost meanwhile.
    pub(crate) async fn hold<T>(&mut self, event: impl Future<Output = T>) -> Result<T, Failure> {
        match select(pin!(event), pin!(self.report())).await {
            Either::Left((outcome, _)) => Ok(outcome),
            Either::Right((Ok(_), _)) => Err(Failure::internal("it reported out of turn")),
            Either::Right((Err(failure), _)) => Err(failure),
        }
    }

    /// Runs the select phase, and returns the task's share of R'.
    pub(crate) async fn select(&mut self, offset: Vec<Bytes>) -> Result<Vec<Bytes>, Failure> {
        share(self.ask(Order::Select { offset }).await?)
    }

    async fn begin(&mut self, order: Order<P>) -> Result<Report, Failure> {
        match self.ask(order).await? {
            Report::NeedKeys => self.ask(Order::Keys(self.keys.clone())).await,
            report => Ok(report),
        }
    }

    async fn ask(&mut self, order: Order<P>) -> Result<Report, Failure> {
        self.link.outbox.send(order);
        self.report().await
    }

    /// The next report that is more than a sign of life, with its pieces put together.
    async fn report(&mut self) -> Result<Report, Failure> {
        let (mut pieces, mut bytes) = (Vec::new(), 0);
        loop {
            match self.message().await? {
                Report::Progress(fraction) if (self.done.get()..=1.0).contains(&fraction) => {
                    self.done.set(fraction);
                }
                Report::Progress(_) => {}
                Report::Piece(piece) => {
                    bytes += size_of::<Bytes>() + piece.len();
                    if bytes > WORKER_FRAME_BYTES {
                        return Err(Failure::internal(format_args!(
                            "its report is over the limit of {WORKER_FRAME_BYTES} bytes"
                        )));
                    }
                    pieces.push(piece);
                }
                Report::Total(last) => return Ok(Report::Total([pieces, last].concat())),
                Report::Share(last) => return Ok(Report::Share([pieces, last].concat())),
                Report::NeedKeys => return Ok(Report::NeedKeys),
                Report::Failed(failure) => return Err(failure),
            }
        }
    }

    async fn message(&mut self) -> Result<Report, Failure> {
        for _ in 0..SILENCE_STEPS {
            match timeout(self.silence / SILENCE_STEPS, self.link.inbox.next()).await {
                Ok(Some(message)) => return message,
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

fn total(report: Report) -> Result<Vec<Bytes>, Failure> {
    match report {
        Report::Total(total) => Ok(total),
        _ => Err(Failure::internal("it sent something other than its total")),
    }
}

fn share(report: Report) -> Result<Vec<Bytes>, Failure> {
    match report {
        Report::Share(share) => Ok(share),
        _ => Err(Failure::internal("it sent something other than its share")),
    }
}
