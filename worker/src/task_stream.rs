//! The worker's end of one task's stream. The task lasts as long as the stream.

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, StreamHandler, WrapFuture,
};
use hushql_actor::{Link, Seat};
use hushql_common::limits;
use hushql_common::wire::{Failure, FailureKind, Order, Query, QueryId, Report, Step, TablePart};

use crate::observer::Event;
use crate::task::{Mailbox, Shared, Task, out_of_turn};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct TaskStream {
    shared: Arc<Shared>,
    mailbox: Rc<Mailbox>,
    /// From the first order until the task ends.
    running: Option<Running>,
}

struct Running {
    id: QueryId,
    started: Instant,
    _seat: Seat,
}

impl TaskStream {
    pub(crate) fn serve(shared: Arc<Shared>, link: Link<Report, Order>) {
        Self::create(|ctx| {
            ctx.add_stream(link.inbox);
            let mailbox = Rc::new(Mailbox {
                coordinator: link.outbox,
                awaited: Default::default(),
                progress: Default::default(),
                reservations: Default::default(),
            });
            Self {
                shared,
                mailbox,
                running: None,
            }
        });
    }

    fn obey(&mut self, order: Order, ctx: &mut Context<Self>) -> Result<(), Failure> {
        match (order, self.mailbox.awaited.take()) {
            (Order::Open { id, part, query }, _) if self.running.is_none() => {
                self.open(id, part, query, ctx)
            }
            (order, Some(task)) => task.send(order).map_err(|_| out_of_turn()),
            _ => Err(out_of_turn()),
        }
    }

    fn open(
        &mut self,
        id: QueryId,
        part: TablePart,
        query: Query,
        ctx: &mut Context<Self>,
    ) -> Result<(), Failure> {
        let plan = self
            .shared
            .plans
            .iter()
            .find(|plan| plan.name() == query.plan);
        // During an upgrade, another worker may have it.
        let plan = plan
            .cloned()
            .ok_or_else(|| Failure::unavailable("it does not have the query's plan"))?;
        part.validate()?;
        let seats = match plan.is_brief(&part, &query.step) {
            true => &self.shared.brief_seats,
            false => &self.shared.seats,
        };
        self.running = Some(Running {
            id,
            started: Instant::now(),
            _seat: seats.take()?,
        });
        self.observe(Event::TaskStarted);
        let mut task = Task::new(
            id,
            part,
            query.keys,
            self.shared.clone(),
            self.mailbox.clone(),
        );
        let running = async move { plan.run(&mut task, query.step).await };
        ctx.spawn(
            running
                .into_actor(self)
                .map(|outcome, this, ctx| match outcome {
                    Ok(step) => this.finish(step, ctx),
                    Err(failure) => this.fail(failure, ctx),
                }),
        );
        Ok(())
    }

    fn send_progress(&self) {
        let progress = self.mailbox.progress.borrow();
        let fraction = progress
            .as_ref()
            .map_or(0.0, |progress| progress.fraction());
        self.mailbox.coordinator.send(Report::Progress(fraction));
    }

    fn finish(&mut self, outcome: Step, ctx: &mut Context<Self>) {
        if let Some(Running { id, started, .. }) = self.running.take() {
            let elapsed = started.elapsed();
            self.observe(Event::TaskFinished { elapsed });
            tracing::info!(query = %id, seconds = elapsed.as_secs_f64(), "task finished");
        }
        let last = self.mailbox.send_leading_pieces(outcome);
        self.mailbox
            .coordinator
            .send_last(last, self.mailbox.reservations.take());
        ctx.stop();
    }

    fn fail(&mut self, failure: Failure, ctx: &mut Context<Self>) {
        match self.running.take() {
            Some(Running { id, .. }) => {
                self.observe(Event::TaskFailed);
                tracing::warn!(query = %id, cause = failure.message, "task failed");
            }
            None => tracing::info!(cause = failure.message, "task refused"),
        }
        self.mailbox.coordinator.send(Report::Failed(failure));
        ctx.stop();
    }

    fn observe(&self, event: Event) {
        self.shared.observer.observe(event);
    }
}

impl Actor for TaskStream {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        // In every state: a task that is queued, receiving keys or between its steps is not hung.
        ctx.run_interval(limits::HEARTBEAT, |this, _| this.send_progress());
        ctx.run_interval(PROGRESS_INTERVAL, |this, _| {
            if this.running.is_some() && this.mailbox.awaited.borrow().is_none() {
                this.send_progress();
            }
        });
    }
}

// When the stream ends, the default `finished` stops the actor.
impl StreamHandler<Result<Order, Failure>> for TaskStream {
    fn handle(&mut self, order: Result<Order, Failure>, ctx: &mut Context<Self>) {
        match order {
            // A stream that breaks is a coordinator that has gone.
            Err(failure) if failure.kind == FailureKind::Unavailable => ctx.stop(),
            order => {
                if let Err(failure) = order.and_then(|order| self.obey(order, ctx)) {
                    self.fail(failure, ctx);
                }
            }
        }
    }
}

// In `drop` rather than `stopped`, which does not run when the whole system is shut down.
impl Drop for TaskStream {
    fn drop(&mut self) {
        if let Some(progress) = self.mailbox.progress.take() {
            progress.cancel();
        }
        if let Some(Running { id, .. }) = self.running.take() {
            self.observe(Event::TaskCancelled);
            tracing::info!(query = %id, "task cancelled");
        }
    }
}
