//! One query's stay on a worker. It lasts as long as its stream.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, StreamHandler, WrapFuture,
};
use bytes::Bytes;
use futures::{FutureExt, TryFutureExt};
use hushql_common::link::{Link, Outbox};
use hushql_common::wire::{EncryptedQuery, Failure, Order, QueryId, Report, TablePart};
use hushql_common::{limits, pool};
use tokio::sync::OwnedSemaphorePermit;

use crate::{Engine, Event, Job, LoadingKeys, Progress, Worker};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Task<E: Engine> {
    worker: Worker<E>,
    coordinator: Outbox<Report>,
    progress: Arc<E::Progress>,
    state: State<E>,
    /// From the first order until the task ends.
    running: Option<Running>,
}

struct Running {
    id: QueryId,
    started: Instant,
    _seat: OwnedSemaphorePermit,
}

enum State<E: Engine> {
    Opened,
    AwaitingKeys(Opening<E::Plan>),
    AwaitingOffset(QueryId, Box<E::Matched>),
    Busy,
}

/// A stream's first order.
struct Opening<P> {
    id: QueryId,
    part: TablePart,
    query: EncryptedQuery<P>,
    /// What to check for membership, if that is the task in place of a match.
    probe: Option<Bytes>,
}

impl<E: Engine> Task<E> {
    pub(crate) fn serve(worker: Worker<E>, link: Link<Report, Order<E::Plan>>) {
        Self::create(|ctx| {
            ctx.add_stream(link.inbox);
            Self {
                worker,
                coordinator: link.outbox,
                progress: Arc::default(),
                state: State::Opened,
                running: None,
            }
        });
    }

    fn obey(&mut self, order: Order<E::Plan>, ctx: &mut Context<Self>) -> Result<(), Failure> {
        match (mem::replace(&mut self.state, State::Busy), order) {
            (State::Opened, Order::Match { id, part, query }) => {
                self.open(
                    Opening {
                        id,
                        part,
                        query,
                        probe: None,
                    },
                    ctx,
                )?;
            }
            (
                State::Opened,
                Order::Membership {
                    id,
                    part,
                    mut query,
                },
            ) => {
                let probe = query
                    .probe
                    .take()
                    .ok_or_else(|| Failure::invalid("the query has no probe"))?;
                self.open(
                    Opening {
                        id,
                        part,
                        query,
                        probe: Some(probe),
                    },
                    ctx,
                )?;
            }
            (State::AwaitingKeys(opening), Order::Keys(keys)) => {
                if keys.len() > limits::KEY_BYTES {
                    return Err(Failure::invalid("the evaluation keys are over the limit"));
                }
                opening.query.keys.verify(&keys)?;
                self.observe(Event::KeysUploaded { bytes: keys.len() });
                let engine = self.worker.engine.clone();
                let loading = pool::run(move || engine.load_keys(&keys).map(Arc::new));
                let keys = self
                    .worker
                    .keys
                    .keep(opening.query.keys, loading.boxed().shared());
                self.start(opening, keys, ctx);
            }
            (State::AwaitingOffset(id, matched), Order::Truncate(plan)) => {
                tracing::info!(query = %id, "truncation started");
                let truncating = self.next_turn(move |engine| engine.truncate(*matched, plan));
                self.report_total(id, true, truncating, ctx);
            }
            (State::AwaitingOffset(id, matched), Order::Select { offset }) => {
                tracing::info!(query = %id, "select started");
                let selecting = self.next_turn(move |engine| engine.select(*matched, &offset));
                self.report_share(selecting, ctx);
            }
            _ => return Err(Failure::invalid("an order came out of turn")),
        }
        Ok(())
    }

    fn open(&mut self, opening: Opening<E::Plan>, ctx: &mut Context<Self>) -> Result<(), Failure> {
        let Opening {
            id, part, query, ..
        } = &opening;
        self.admit(*id)?;
        part.validate()?;
        self.worker
            .engine
            .check_query(&part.schema, &query.plan, &query.ciphertexts)?;
        match self.worker.keys.get(query.keys) {
            Some(keys) => self.start(opening, keys, ctx),
            None => {
                self.state = State::AwaitingKeys(opening);
                self.coordinator.send(Report::NeedKeys);
            }
        }
        Ok(())
    }

    fn admit(&mut self, id: QueryId) -> Result<(), Failure> {
        let seat = self.worker.seats.clone().try_acquire_owned().map_err(|_| {
            let limit = self.worker.limits.open_tasks;
            Failure::unavailable(format_args!("it is busy, at its limit of {limit} tasks"))
        })?;
        self.running = Some(Running {
            id,
            started: Instant::now(),
            _seat: seat,
        });
        self.observe(Event::TaskStarted);
        Ok(())
    }

    fn start(
        &mut self,
        Opening {
            id,
            part,
            query,
            probe,
        }: Opening<E::Plan>,
        keys: LoadingKeys<E>,
        ctx: &mut Context<Self>,
    ) {
        let (table, shards) = (&part.schema.table, part.shards.len());
        let phase = if probe.is_some() {
            "membership"
        } else {
            "match"
        };
        tracing::info!(query = %id, table, version = part.version, shards, "{phase} started");
        let selects = self.worker.engine.selects(&query.plan);
        let (worker, progress) = (self.worker.clone(), self.progress.clone());
        let ready = async move {
            let (keys, shards) = futures::try_join!(keys, worker.shards.fetch(&part))?;
            let job = Job {
                keys,
                schema: part.schema,
                plan: query.plan,
                shards,
                progress,
            };
            Ok::<_, Failure>((worker.pools.first_turn().await?, worker.engine, job))
        };
        if let Some(probe) = probe {
            let checking = ready.and_then(|(turn, engine, job)| {
                turn.run(move || engine.run_membership(job, &probe))
            });
            self.report_share(checking, ctx);
        } else {
            let matching = ready.and_then(|(turn, engine, job)| {
                turn.run(move || engine.run_match(job, &query.ciphertexts))
            });
            self.report_total(id, selects, matching, ctx);
        }
    }

    fn next_turn<T: Send + 'static, F>(
        &self,
        work: F,
    ) -> impl Future<Output = Result<T, Failure>> + use<E, T, F>
    where
        F: FnOnce(E) -> Result<T, Failure> + Send + 'static,
    {
        let (engine, pools) = (self.worker.engine.clone(), self.worker.pools.clone());
        async move { pools.next_turn().await?.run(move || work(engine)).await }
    }

    fn report_total(
        &self,
        id: QueryId,
        selects: bool,
        work: impl Future<Output = Result<(E::Matched, Vec<Bytes>), Failure>> + 'static,
        ctx: &mut Context<Self>,
    ) {
        ctx.spawn(
            work.into_actor(self)
                .map(move |outcome, task, ctx| match outcome {
                    Ok((matched, total)) => {
                        if selects {
                            task.state = State::AwaitingOffset(id, Box::new(matched));
                            tracing::info!(query = %id, "match finished");
                        } else {
                            task.finish(ctx);
                        }
                        task.send_in_pieces(total, Report::Total);
                    }
                    Err(failure) => task.fail(failure, ctx),
                }),
        );
    }

    fn report_share(
        &self,
        work: impl Future<Output = Result<Vec<Bytes>, Failure>> + 'static,
        ctx: &mut Context<Self>,
    ) {
        ctx.spawn(
            work.into_actor(self)
                .map(|outcome, task, ctx| match outcome {
                    Ok(share) => {
                        task.finish(ctx);
                        task.send_in_pieces(share, Report::Share);
                    }
                    Err(failure) => task.fail(failure, ctx),
                }),
        );
    }

    fn send_in_pieces(&self, mut ciphertexts: Vec<Bytes>, report: fn(Vec<Bytes>) -> Report) {
        let last = ciphertexts.pop();
        for piece in ciphertexts {
            self.coordinator.send(Report::Piece(piece));
        }
        self.coordinator.send(report(last.into_iter().collect()));
    }

    fn send_progress(&self) {
        self.coordinator
            .send(Report::Progress(self.progress.fraction()));
    }

    fn finish(&mut self, ctx: &mut Context<Self>) {
        if let Some(Running { id, started, .. }) = self.running.take() {
            let elapsed = started.elapsed();
            self.observe(Event::TaskFinished { elapsed });
            tracing::info!(query = %id, seconds = elapsed.as_secs_f64(), "task finished");
        }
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
        self.coordinator.send(Report::Failed(failure));
        ctx.stop();
    }

    fn observe(&self, event: Event) {
        self.worker.observer.observe(event);
    }
}

impl<E: Engine> Actor for Task<E> {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        // In every state: a task that is queued, receiving keys or between its phases is not hung.
        ctx.run_interval(limits::HEARTBEAT, |task, _| task.send_progress());
        ctx.run_interval(PROGRESS_INTERVAL, |task, _| {
            if matches!(task.state, State::Busy) {
                task.send_progress();
            }
        });
    }
}

// When the stream ends, the default `finished` stops the actor.
impl<E: Engine> StreamHandler<Result<Order<E::Plan>, Failure>> for Task<E> {
    fn handle(&mut self, order: Result<Order<E::Plan>, Failure>, ctx: &mut Context<Self>) {
        match order {
            // A stream that breaks is a coordinator that has gone.
            Err(failure) if failure.is_unavailable() => ctx.stop(),
            order => {
                if let Err(failure) = order.and_then(|order| self.obey(order, ctx)) {
                    self.fail(failure, ctx);
                }
            }
        }
    }
}

// In `drop` rather than `stopped`, which does not run when the whole system is shut down.
impl<E: Engine> Drop for Task<E> {
    fn drop(&mut self) {
        self.progress.cancel();
        if let Some(Running { id, .. }) = self.running.take() {
            self.observe(Event::TaskCancelled);
            tracing::info!(query = %id, "task cancelled");
        }
    }
}
