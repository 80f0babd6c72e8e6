//! The actors that run a query across workers.
//!
//! A [`Coordinator`] starts one conversation actor for each stream that a client opens. The
//! conversation pins a table version, checks the query, and runs match, offsets, select and
//! combine. A task whose worker is lost is done again by another.

mod bfv;
mod conversation;
mod crew;
mod engine;
mod limits;
mod observer;
mod placement;
mod scan;
mod seats;
mod stay;

use std::sync::Arc;

use actix::{Actor, Context, Handler, Message};
use bytes::Bytes;
use futures::future::BoxFuture;
use hushql_common::key_cache::KeyCache;
use hushql_common::limits::KEY_BYTES;
use hushql_common::link::Link;
use hushql_common::wire::{Failure, Order, Report, TablePart};

pub use bfv::Bfv;
pub use engine::{Engine, Offsets};
pub use limits::Limits;
pub use observer::{Event, Observer};
use seats::{Seat, Seats};

/// Where a coordinator learns about tables.
pub trait Catalog: Send + Sync {
    /// The table's current version, with all its shards.
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>>;
}

/// Where a coordinator learns about workers. A `Vec` is a roster that never changes.
pub trait Roster<P>: Send + Sync {
    /// The workers that are healthy now. It is asked for each query and each lost task.
    fn workers(&self) -> Vec<Arc<dyn WorkerHandle<P>>>;
}

impl<P> Roster<P> for Vec<Arc<dyn WorkerHandle<P>>> {
    fn workers(&self) -> Self {
        self.clone()
    }
}

/// The way to one worker.
pub trait WorkerHandle<P>: Send + Sync {
    /// A name that is unique and lasts, since shards are placed by it.
    fn name(&self) -> &str;

    /// Opens the stream for one task. A worker that cannot be reached shows in its inbox,
    /// as a failure of kind `Unavailable`. Dropping the link must close the stream.
    fn open(&self) -> Link<Order<P>, Report>;
}

/// The actor that accepts conversations.
pub struct Coordinator<E: Engine> {
    services: Services<E>,
}

/// What a coordinator lends to each of its conversations.
#[derive(Clone)]
struct Services<E: Engine> {
    engine: E,
    catalog: Arc<dyn Catalog>,
    roster: Arc<dyn Roster<E::Plan>>,
    limits: Limits,
    observer: Arc<dyn Observer>,
    keys: KeyCache<Bytes>,
    clients: Seats,
    queries: Seats,
}

impl<E: Engine> Coordinator<E> {
    /// A coordinator of the catalog's tables and the roster's workers.
    pub fn new(
        engine: E,
        catalog: Arc<dyn Catalog>,
        roster: Arc<dyn Roster<E::Plan>>,
        limits: Limits,
        observer: Arc<dyn Observer>,
    ) -> Self {
        let keys = KeyCache::new(limits.key_cache_bytes, KEY_BYTES);
        Self {
            services: Services {
                engine,
                catalog,
                roster,
                limits,
                observer,
                keys,
                clients: Seats::new(limits.clients_at_once, "clients"),
                queries: Seats::new(limits.queries_at_once, "queries"),
            },
        }
    }
}

impl<E: Engine> Actor for Coordinator<E> {
    type Context = Context<Self>;
}

/// Hands a coordinator its end of a new client's stream of frames.
pub struct OpenConversation(pub Link<Bytes, Bytes>);

impl Message for OpenConversation {
    type Result = ();
}

impl<E: Engine> Handler<OpenConversation> for Coordinator<E> {
    type Result = ();

    fn handle(&mut self, OpenConversation(link): OpenConversation, _: &mut Context<Self>) {
        conversation::Conversation::serve(self.services.clone(), link);
    }
}
