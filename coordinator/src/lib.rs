//! The actors that run a query across workers.
//!
//! A [`Coordinator`] starts one conversation actor for each stream that a client opens. The
//! conversation pins a table version, checks the query, and runs match, offsets, select and
//! combine.

mod bfv;
mod conversation;
mod engine;
mod placement;
mod scan;
mod stay;

use std::sync::Arc;

use actix::{Actor, Context, Handler, Message};
use bytes::Bytes;
use futures::future::BoxFuture;
use hushql_common::key_cache::KeyCache;
use hushql_common::limits;
use hushql_common::link::Link;
use hushql_common::wire::{Failure, Order, Report, TablePart};

pub use bfv::Bfv;
pub use engine::{Engine, Offsets};

/// Where a coordinator learns about tables.
pub trait Catalog: Send + Sync {
    /// The table's current version, with all its shards.
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>>;
}

/// The way to one worker.
pub trait WorkerHandle<P>: Send + Sync {
    /// A name that is unique and lasts, since shards are placed by it.
    fn name(&self) -> &str;

    /// Opens the stream for one task. A worker that cannot be reached shows in its inbox.
    fn open(&self) -> Link<Order<P>, Report>;
}

/// The actor that accepts conversations.
pub struct Coordinator<E: Engine> {
    services: Services<E>,
    conversations: u64,
}

/// What a coordinator lends to each of its conversations.
#[derive(Clone)]
struct Services<E: Engine> {
    engine: E,
    catalog: Arc<dyn Catalog>,
    workers: Vec<Arc<dyn WorkerHandle<E::Plan>>>,
    keys: KeyCache<Bytes>,
}

impl<E: Engine> Coordinator<E> {
    /// A coordinator that spends up to `key_cache_bytes` on keys between queries.
    pub fn new(
        engine: E,
        catalog: Arc<dyn Catalog>,
        workers: Vec<Arc<dyn WorkerHandle<E::Plan>>>,
        key_cache_bytes: usize,
    ) -> Self {
        let keys = KeyCache::new(key_cache_bytes, limits::KEY_BYTES);
        Self {
            services: Services {
                engine,
                catalog,
                workers,
                keys,
            },
            conversations: 0,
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
        self.conversations += 1;
        conversation::Conversation::serve(self.conversations, self.services.clone(), link);
    }
}
