//! The actors that scan shards.
//!
//! A [`Worker`] starts one task actor for each stream that a coordinator opens. The task runs the
//! match phase, keeps its result until the offset arrives, and then runs the select phase.

mod bfv;
mod engine;
mod limits;
mod observer;
mod pools;
mod task;

use std::sync::Arc;

use actix::{Actor, Context, Handler, Message};
use futures::future::{BoxFuture, Shared};
use hushql_common::key_cache::KeyCache;
use hushql_common::link::Link;
use hushql_common::shard::Shard;
use hushql_common::wire::{Failure, Order, Report, TablePart};
use tokio::sync::Semaphore;

pub use bfv::Bfv;
pub use engine::{Engine, Job, Progress};
pub use limits::Limits;
pub use observer::{Event, Observer};
use pools::Pools;

/// Where a worker gets rows from.
pub trait ShardSource: Send + Sync {
    /// The shards that `part` names, in its order. Only a failure of kind `Unavailable` is
    /// tried again on another worker.
    fn fetch<'a>(&'a self, part: &'a TablePart) -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>>;
}

/// The actor that accepts tasks. Clones share their key cache and their limits.
#[derive(Clone)]
pub struct Worker<E: Engine> {
    engine: E,
    shards: Arc<dyn ShardSource>,
    limits: Limits,
    observer: Arc<dyn Observer>,
    pools: Arc<Pools>,
    /// One for each task that may be open.
    seats: Arc<Semaphore>,
    keys: KeyCache<LoadingKeys<E>>,
}

/// Loading is slow, so tasks that arrive together wait for one load.
type LoadingKeys<E> = Shared<BoxFuture<'static, Result<Arc<<E as Engine>::Keys>, Failure>>>;

impl<E: Engine> Worker<E> {
    /// A worker that scans what `shards` holds.
    pub fn new(
        engine: E,
        shards: Arc<dyn ShardSource>,
        limits: Limits,
        observer: Arc<dyn Observer>,
    ) -> Self {
        Self {
            engine,
            shards,
            limits,
            observer,
            pools: Arc::new(Pools::new(limits.tasks_at_once)),
            seats: Arc::new(Semaphore::new(
                limits.open_tasks.min(Semaphore::MAX_PERMITS),
            )),
            keys: KeyCache::new(limits.key_cache_bytes, E::KEY_MEMORY),
        }
    }
}

impl<E: Engine> Actor for Worker<E> {
    type Context = Context<Self>;
}

/// Hands a worker its end of a new task's stream.
pub struct OpenTask<P>(pub Link<Report, Order<P>>);

impl<P> Message for OpenTask<P> {
    type Result = ();
}

impl<E: Engine> Handler<OpenTask<E::Plan>> for Worker<E> {
    type Result = ();

    fn handle(&mut self, OpenTask(link): OpenTask<E::Plan>, _: &mut Context<Self>) {
        task::Task::serve(self.clone(), link);
    }
}
