//! A coordinator and its workers in this process, over a table in memory.
//!
//! They are the actors of a cluster, and the client reaches them through serialised frames alone.

use std::sync::{Arc, mpsc};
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
pub use hushql_table::{ReadError, ReadOptions, read_file};

/// Serves `table` with this many workers, which share the global `rayon` pool.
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
    let table = Arc::new(MemoryTable::new(table));
    let start_actors = move || {
        // Clones share one key cache, so the process loads a client's keys once.
        let worker = Worker::new(
            worker_engine,
            table.clone(),
            Default::default(),
            Arc::new(()),
        );
        let handles = (1..=workers).map(|number| -> Arc<dyn WorkerHandle<C::Plan>> {
            Arc::new(LocalWorker {
                name: number.to_string(),
                actor: worker.clone().start().recipient(),
            })
        });
        Coordinator::new(
            coordinator_engine,
            table,
            Arc::new(handles.collect::<Vec<_>>()),
            Default::default(),
            Arc::new(()),
        )
        .start()
    };

    let (started, running) = mpsc::channel();
    thread::Builder::new()
        .name("hushql-actors".into())
        .spawn(move || {
            let runner = System::new();
            let coordinator = runner.block_on(async { start_actors() }).recipient();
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
struct MemoryTable {
    whole: TablePart,
    shards: Vec<Arc<Shard>>,
}

impl MemoryTable {
    fn new(Table { schema, shards }: Table) -> Self {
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
