//! A coordinator and its workers in this process, over a table in memory.
//!
//! They are the actors of a cluster, and the client reaches them through serialised frames alone.

use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use actix::{Actor, Recipient, System};
use futures::executor::block_on;
use futures::future::{BoxFuture, ready};
use futures::{FutureExt, StreamExt};
use hushql_client::{Bytes, Conversation, Transport, TransportError};
use hushql_common::link::Link;
use hushql_common::shard::Shard;
use hushql_common::wire::{Failure, Order, Report, ShardRef, TablePart};
use hushql_coordinator::{Catalog, Coordinator, OpenConversation, WorkerHandle};
use hushql_worker::{OpenTask, ShardSource, Worker};

pub use hushql_common::shard::Table;
pub use hushql_common::value::{DateOrder, DecimalMark, Type};
pub use hushql_table::{ReadError, ReadOptions, read_file};

/// More would only cost memory, since each task can use every thread.
const TASKS_AT_ONCE: usize = 2;

/// Serves `table` with this many workers, which take turns to compute.
pub fn start(table: Table, workers: usize) -> io::Result<Server> {
    start_with(
        hushql_coordinator::Bfv::UNLIMITED,
        hushql_worker::Bfv,
        table,
        workers,
    )
}

/// [`start`] under another scheme. The engine traits are not part of the stable interface.
#[doc(hidden)]
pub fn start_with<C, W>(
    coordinator_engine: C,
    worker_engine: W,
    table: Table,
    workers: usize,
) -> io::Result<Server>
where
    C: hushql_coordinator::Engine,
    W: hushql_worker::Engine<Plan = C::Plan>,
{
    // The only client is this process, which is never refused or hurried.
    let worker_limits = hushql_worker::Limits {
        tasks_at_once: rayon::current_num_threads().min(TASKS_AT_ONCE),
        open_tasks: usize::MAX,
        ..Default::default()
    };
    let limits = hushql_coordinator::Limits {
        queries_at_once: usize::MAX,
        clients_at_once: usize::MAX,
        client_silence: Duration::MAX,
        ..Default::default()
    };
    let table = Arc::new(MemoryTable::new(table));
    host(move || {
        // Clones share one key cache, so the process loads a client's keys once.
        let worker = Worker::new(worker_engine, table.clone(), worker_limits, Arc::new(()));
        let roster: Vec<_> = (1..=workers)
            .map(|number| start_worker(number.to_string(), worker.clone()))
            .collect();
        Coordinator::new(
            coordinator_engine,
            table,
            Arc::new(roster),
            limits,
            Arc::new(()),
        )
    })
}

/// Starts a worker within [`host`], and returns the way to it.
#[doc(hidden)]
pub fn start_worker<W: hushql_worker::Engine>(
    name: String,
    worker: Worker<W>,
) -> Arc<dyn WorkerHandle<W::Plan>> {
    let actor = worker.start().recipient();
    Arc::new(LocalWorker { name, actor })
}

/// Runs the coordinator that `build` makes, and any actors that it starts, on a new thread.
#[doc(hidden)]
pub fn host<C: hushql_coordinator::Engine>(
    build: impl FnOnce() -> Coordinator<C> + Send + 'static,
) -> io::Result<Server> {
    let (started, running) = mpsc::channel();
    thread::Builder::new()
        .name("hushql-actors".into())
        .spawn(move || {
            let runner = System::new();
            let coordinator = runner.block_on(async { build().start() }).recipient();
            // If nobody receives this, dropping it stops the system.
            let _ = started.send(Actors {
                coordinator,
                system: System::current(),
            });
            runner.run()
        })?;
    let actors = running
        .recv()
        .map_err(|_| io::Error::other("the actors failed to start"))?;
    Ok(Server(Arc::new(actors)))
}

/// The [`Transport`] to a server in this process, which stops when its last user is dropped.
#[derive(Clone, Debug)]
pub struct Server(Arc<Actors>);

impl Transport for Server {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        let (link, far_end) = Link::pair();
        self.0.coordinator.do_send(OpenConversation(far_end));
        Ok(Box::new(LocalConversation {
            link,
            _server: self.clone(),
        }))
    }
}

#[derive(Debug)]
struct Actors {
    coordinator: Recipient<OpenConversation>,
    system: System,
}

impl Drop for Actors {
    fn drop(&mut self) {
        self.system.stop();
    }
}

struct LocalConversation {
    link: Link<Bytes, Bytes>,
    /// A query may outlive the client that prepared it.
    _server: Server,
}

impl Conversation for LocalConversation {
    fn send(&mut self, frame: Bytes) -> Result<(), TransportError> {
        self.link.outbox.send(frame);
        Ok(())
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        Ok(block_on(self.link.inbox.next()).ok_or("the coordinator went away")??)
    }
}

struct LocalWorker<P: Send> {
    name: String,
    actor: Recipient<OpenTask<P>>,
}

impl<P: Send + 'static> WorkerHandle<P> for LocalWorker<P> {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> Link<Order<P>, Report> {
        let (link, far_end) = Link::pair();
        self.actor.do_send(OpenTask(far_end));
        link
    }
}

/// One table, with one version.
#[doc(hidden)]
pub struct MemoryTable {
    whole: TablePart,
    shards: Vec<Arc<Shard>>,
}

impl MemoryTable {
    /// Serves `table` as its version 1.
    pub fn new(Table { schema, shards }: Table) -> Self {
        let refs = shards.iter().map(|shard| ShardRef {
            first_row: shard.first_row(),
            rows: shard.rows() as u64,
        });
        Self {
            whole: TablePart {
                schema: Arc::new(schema),
                version: 1,
                shards: refs.collect(),
            },
            shards,
        }
    }

    fn shard(&self, wanted: &ShardRef) -> Result<Arc<Shard>, Failure> {
        match self.whole.shards.iter().position(|held| held == wanted) {
            Some(index) => Ok(self.shards[index].clone()),
            None => Err(Failure::invalid(format_args!(
                "no shard starts at row {}",
                wanted.first_row
            ))),
        }
    }
}

impl Catalog for MemoryTable {
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>> {
        let name = &self.whole.schema.table;
        let found = if table.to_lowercase() == name.to_lowercase() {
            Ok(self.whole.clone())
        } else {
            Err(Failure::refused(format_args!(
                "there is no table {table:?}: the only table is {name:?}"
            )))
        };
        ready(found).boxed()
    }
}

impl ShardSource for MemoryTable {
    fn fetch<'a>(&'a self, part: &'a TablePart) -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>> {
        ready(
            part.shards
                .iter()
                .map(|wanted| self.shard(wanted))
                .collect(),
        )
        .boxed()
    }
}
