//! One query's stay on a worker. It lasts as long as its stream.

use std::mem;
use std::sync::Arc;
use std::time::Duration;

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, StreamHandler, WrapFuture,
};
use bytes::Bytes;
use futures::FutureExt;
use hushql_common::link::{Link, Outbox};
use hushql_common::pool;
use hushql_common::wire::{EncryptedQuery, Failure, Order, Report, TablePart};

use crate::{Engine, Job, LoadingKeys, Progress, Worker};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Task<E: Engine> {
    worker: Worker<E>,
    coordinator: Outbox<Report>,
    progress: Arc<E::Progress>,
    state: State<E>,
}

enum State<E: Engine> {
    Opened,
    AwaitingKeys(TablePart, EncryptedQuery<E::Plan>),
    AwaitingOffset(Box<E::Matched>),
    Busy,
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
            }
        });
    }

    fn obey(&mut self, order: Order<E::Plan>, ctx: &mut Context<Self>) -> Result<(), Failure> {
        match (mem::replace(&mut self.state, State::Busy), order) {
            (State::Opened, Order::Match { part, query, .. }) => {
                match self.worker.keys.get(query.keys) {
                    Some(keys) => self.start_match(part, query, keys, ctx),
                    None => {
                        self.state = State::AwaitingKeys(part, query);
                        self.coordinator.send(Report::NeedKeys);
                    }
                }
            }
            (State::AwaitingKeys(part, query), Order::Keys(keys)) => {
                query.keys.verify(&keys)?;
                let engine = self.worker.engine.clone();
                let loading = pool::run(move || engine.load_keys(&keys).map(Arc::new));
                let keys = self.worker.keys.keep(query.keys, loading.boxed().shared());
                self.start_match(part, query, keys, ctx);
            }
            (State::AwaitingOffset(matched), Order::Select { offset }) => {
                self.start_select(*matched, offset, ctx);
            }
            _ => return Err(Failure::invalid("an order came out of turn")),
        }
        Ok(())
    }

    fn start_match(
        &mut self,
        part: TablePart,
        query: EncryptedQuery<E::Plan>,
        keys: LoadingKeys<E>,
        ctx: &mut Context<Self>,
    ) {
        tracing::debug!(
            table = part.schema.table,
            shards = part.shards.len(),
            "matching"
        );
        let (engine, source) = (self.worker.engine.clone(), self.worker.shards.clone());
        let progress = self.progress.clone();
        let matching = async move {
            let (keys, shards) = futures::try_join!(keys, source.fetch(&part))?;
            let job = Job {
                keys,
                schema: part.schema,
                plan: query.plan,
                shards,
                progress,
            };
            pool::run(move || engine.run_match(job, &query.ciphertexts)).await
        };
        ctx.spawn(
            matching
                .into_actor(self)
                .map(|outcome, task, ctx| match outcome {
                    Ok((matched, total)) => {
                        task.state = State::AwaitingOffset(Box::new(matched));
                        task.coordinator.send(Report::Total(total));
                    }
                    Err(failure) => task.fail(failure, ctx),
                }),
        );
    }

    fn start_select(&mut self, matched: E::Matched, offset: Vec<Bytes>, ctx: &mut Context<Self>) {
        tracing::debug!("selecting");
        let engine = self.worker.engine.clone();
        let selecting = pool::run(move || engine.select(matched, &offset));
        ctx.spawn(
            selecting
                .into_actor(self)
                .map(|outcome, task, ctx| match outcome {
                    Ok(share) => {
                        task.coordinator.send(Report::Share(share));
                        ctx.stop();
                    }
                    Err(failure) => task.fail(failure, ctx),
                }),
        );
    }

    fn fail(&self, failure: Failure, ctx: &mut Context<Self>) {
        tracing::info!(cause = failure.message, "task failed");
        self.coordinator.send(Report::Failed(failure));
        ctx.stop();
    }
}

impl<E: Engine> Actor for Task<E> {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        ctx.run_interval(PROGRESS_INTERVAL, |task, _| {
            if matches!(task.state, State::Busy) {
                task.coordinator
                    .send(Report::Progress(task.progress.fraction()));
            }
        });
    }
}

// When the stream ends, the default `finished` stops the actor.
impl<E: Engine> StreamHandler<Result<Order<E::Plan>, Failure>> for Task<E> {
    fn handle(&mut self, order: Result<Order<E::Plan>, Failure>, ctx: &mut Context<Self>) {
        if let Err(failure) = order.and_then(|order| self.obey(order, ctx)) {
            self.fail(failure, ctx);
        }
    }
}

// In `drop` rather than `stopped`, which does not run when the whole system is shut down.
impl<E: Engine> Drop for Task<E> {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}
