//! What a plan can do while its query runs: place tasks, run rounds on them, and ask the client.

use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;

use actix::{Message, Recipient};
use futures::channel::{mpsc, oneshot};
use futures::future::{Either, LocalBoxFuture, select, try_join_all};
use futures::{FutureExt, StreamExt, TryStreamExt};
use hushql_common::wire::{Failure, QueryId, Span, Step, TablePart};

use crate::observer::Event;
use crate::placement::place;
use crate::task::{Pending, Supervisor, Task};

/// One running query.
pub struct Run {
    table: TablePart,
    supervisor: Rc<Supervisor>,
    client: Option<Client>,
    started: mpsc::UnboundedSender<LocalBoxFuture<'static, Result<(), Failure>>>,
}

/// The way to a query's client, and the name of its token.
pub(crate) type Client = (Recipient<AskClient>, Arc<str>);

/// Tasks in the order of their first spans. Dropping them cancels their work.
pub struct Tasks(Vec<(Rc<Task>, mpsc::UnboundedSender<Pending>)>);

/// Asks a conversation to send a step, and to pass on the client's answer.
pub(crate) struct AskClient(pub(crate) Step, pub(crate) oneshot::Sender<Step>);

impl Message for AskClient {
    type Result = ();
}

impl Run {
    /// Runs a plan's rounds beside its tasks. A failure that cannot be made good, or dropping the
    /// future, cancels every task.
    pub(crate) async fn to_end(
        table: TablePart,
        supervisor: Rc<Supervisor>,
        client: Option<Client>,
        rounds: impl FnOnce(Self) -> LocalBoxFuture<'static, Result<Step, Failure>>,
    ) -> Result<Step, Failure> {
        let (started, tasks) = mpsc::unbounded();
        let rounds = rounds(Self {
            table,
            supervisor,
            client,
            started,
        });
        let tasks = tasks.map(Ok).try_for_each_concurrent(None, |task| task);
        // The tasks are polled first, so that their failure is the one reported.
        match select(pin!(tasks), rounds).await {
            Either::Left((Err(failure), _)) => Err(failure),
            Either::Left((Ok(()), rounds)) => rounds.await,
            Either::Right((reply, _)) => reply,
        }
    }

    /// The query's name in the logs.
    pub fn id(&self) -> QueryId {
        self.supervisor.id
    }

    /// The name of the client's token. Clients of one name share their limits.
    pub fn caller(&self) -> Arc<str> {
        self.client
            .as_ref()
            .map_or_else(Arc::default, |(_, name)| name.clone())
    }

    /// Tells whoever keeps the metrics.
    pub fn observe(&self, event: Event) {
        self.supervisor.services.observer.observe(event);
    }

    /// The pinned version, with a span for each shard.
    pub fn table(&self) -> &TablePart {
        &self.table
    }

    /// Gives up any memory that the query has set aside, and waits in line for this much. It is kept
    /// until the reply has been written.
    pub async fn reserve(&self, bytes: u64) -> Result<(), Failure> {
        self.supervisor.memory.take();
        let reservation = self.supervisor.services.memory.reserve(bytes).await?;
        self.supervisor.memory.replace(Some(reservation));
        Ok(())
    }

    /// Deals spans to the workers that are healthy now, as one task for each that gets any.
    pub fn place(&self, spans: &[Span]) -> Result<Tasks, Failure> {
        let workers = self.supervisor.services.roster.workers();
        let names: Vec<_> = workers.iter().map(|worker| worker.name()).collect();
        let mut tasks = Vec::new();
        for assignment in place(&self.table.schema.table, spans, &names)? {
            let part = TablePart {
                schema: self.table.schema.clone(),
                version: self.table.version,
                spans: assignment.spans,
            };
            let task = self
                .supervisor
                .add(part, workers[assignment.worker].clone());
            let (sender, queue) = mpsc::unbounded();
            let supervising = self.supervisor.clone().supervise(task.clone(), queue);
            let _ = self.started.unbounded_send(supervising.boxed_local());
            tasks.push((task, sender));
        }
        Ok(Tasks(tasks))
    }

    /// Sends the client a step, and waits for its answer.
    pub async fn ask_client(&self, step: Step) -> Result<Step, Failure> {
        let (sender, answer) = oneshot::channel();
        let (client, _) =
            (self.client.as_ref()).ok_or_else(|| Failure::internal("there is no client"))?;
        client.do_send(AskClient(step, sender));
        answer.await.map_err(Failure::internal)
    }
}

impl Tasks {
    /// Each task's spans.
    pub fn spans(&self) -> impl ExactSizeIterator<Item = &[Span]> {
        self.0.iter().map(|(task, _)| &task.part.spans[..])
    }

    /// Sends each task the next of `steps`, and gathers their outcomes. The workers keep their state.
    pub async fn round(
        &mut self,
        steps: impl IntoIterator<Item = Step>,
    ) -> Result<Vec<Step>, Failure> {
        self.send(steps, false).await
    }

    /// The same, and the workers keep nothing: a further round opens the tasks anew.
    pub async fn last_round(
        &mut self,
        steps: impl IntoIterator<Item = Step>,
    ) -> Result<Vec<Step>, Failure> {
        self.send(steps, true).await
    }

    async fn send(
        &self,
        steps: impl IntoIterator<Item = Step>,
        last: bool,
    ) -> Result<Vec<Step>, Failure> {
        let mut outcomes = Vec::new();
        for ((_, queue), step) in self.0.iter().zip(steps) {
            let (sender, outcome) = oneshot::channel();
            let _ = queue.unbounded_send(Pending {
                step,
                last,
                outcome: Some(sender),
            });
            outcomes.push(outcome);
        }
        if outcomes.len() != self.0.len() {
            return Err(Failure::internal("the steps do not pair up with the tasks"));
        }
        try_join_all(outcomes).await.map_err(Failure::internal)
    }
}
