//! The coordinator's side of one query's stay on one worker.

use bytes::Bytes;
use futures::StreamExt;
use hushql_common::link::Link;
use hushql_common::wire::{EncryptedQuery, Failure, Order, QueryId, Report, TablePart};

use crate::WorkerHandle;

/// An open stream to a worker. Dropping it cancels the worker's task.
pub(crate) struct Stay<'a, P> {
    worker: &'a dyn WorkerHandle<P>,
    link: Link<Order<P>, Report>,
    keys: &'a Bytes,
    on_advance: &'a dyn Fn(f64),
    done: f64,
}

impl<'a, P: Send + 'static> Stay<'a, P> {
    /// `on_advance` is told each further fraction of the task that gets done.
    pub(crate) fn open(
        worker: &'a dyn WorkerHandle<P>,
        keys: &'a Bytes,
        on_advance: &'a dyn Fn(f64),
    ) -> Self {
        Self {
            worker,
            link: worker.open(),
            keys,
            on_advance,
            done: 0.0,
        }
    }

    /// Runs the match phase, and returns the task's encrypted total.
    pub(crate) async fn run_match(
        &mut self,
        id: QueryId,
        part: TablePart,
        query: EncryptedQuery<P>,
    ) -> Result<Vec<Bytes>, Failure> {
        let mut report = self.ask(Order::Match { id, part, query }).await?;
        if matches!(report, Report::NeedKeys) {
            report = self.ask(Order::Keys(self.keys.clone())).await?;
        }
        match report {
            Report::Total(total) => Ok(total),
            _ => Err(self.blame(Failure::internal("it sent something other than its total"))),
        }
    }

    /// Runs the select phase, and returns the task's share of R'.
    pub(crate) async fn select(mut self, offset: Vec<Bytes>) -> Result<Vec<Bytes>, Failure> {
        match self.ask(Order::Select { offset }).await? {
            Report::Share(share) => Ok(share),
            _ => Err(self.blame(Failure::internal("it sent something other than its share"))),
        }
    }

    async fn ask(&mut self, order: Order<P>) -> Result<Report, Failure> {
        self.link.outbox.send(order);
        loop {
            match self.link.inbox.next().await {
                Some(Ok(Report::Progress(fraction))) => self.advance_to(fraction),
                Some(Ok(Report::Failed(failure)) | Err(failure)) => return Err(self.blame(failure)),
                Some(Ok(report)) => return Ok(report),
                None => return Err(self.blame(Failure::unavailable("it went away in mid-task"))),
            }
        }
    }

    fn advance_to(&mut self, fraction: f64) {
        if (self.done..=1.0).contains(&fraction) {
            (self.on_advance)(fraction - self.done);
            self.done = fraction;
        }
    }

    fn blame(&self, failure: Failure) -> Failure {
        failure.at(format_args!("worker {}", self.worker.name()))
    }
}
