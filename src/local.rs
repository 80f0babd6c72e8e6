//! A coordinator and its workers in this process, over a table in memory.
//!
//! They are the actors of a cluster, and the client reaches them through serialised frames alone.

use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use actix::{Actor, Recipient, System};
use futures::StreamExt;
use futures::executor::block_on;
use hushql_actor::Link;
use hushql_client::{Bytes, Conversation, Transport, TransportError};
use hushql_common::wire::{Order, Report};
use hushql_coordinator::{Coordinator, OpenConversation, WorkerHandle};
use hushql_table::index::find_key;
use hushql_worker::{OpenTask, Worker};
use rayon::{ThreadPool, ThreadPoolBuilder};

pub use hushql_common::value::{DateOrder, DecimalMark};
#[doc(hidden)]
pub use hushql_plans::MemoryTable;
pub use hushql_table::{ReadError, ReadOptions, Table, Type, read_file};

/// More would only cost memory, since each task can use every thread.
const TASKS_AT_ONCE: usize = 2;

/// Serves `table` with this many workers, which take turns to compute.
pub fn start(table: Table, workers: usize) -> io::Result<Server> {
    start_with_indexes(table, &[], workers)
}

/// Like [`start`], with an index on each key: `COLUMN` or `FUNCTION(COLUMN)`. A key that names no
/// column is an error of the kind [`io::ErrorKind::InvalidInput`].
pub fn start_with_indexes(table: Table, keys: &[&str], workers: usize) -> io::Result<Server> {
    let header = table.schema.header();
    let keys: Result<Vec<_>, _> = keys.iter().map(|key| find_key(&header, key)).collect();
    let mut table = MemoryTable::new(table);
    for key in keys.map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))? {
        table.add_index(key)?;
    }
    let table = Arc::new(table);
    let on_worker = hushql_plans::on_worker(table.clone(), usize::MAX / 2);
    start_with(
        hushql_plans::on_coordinator(table.clone(), u64::MAX, Default::default()),
        on_worker,
        table,
        workers,
    )
}

/// [`start`] with other plans. Their traits are not part of the stable interface.
#[doc(hidden)]
pub fn start_with(
    on_coordinator: Vec<Arc<dyn hushql_coordinator::Plan>>,
    on_worker: Vec<Arc<dyn hushql_worker::Plan>>,
    table: Arc<MemoryTable>,
    workers: usize,
) -> io::Result<Server> {
    // The only client is this process, which is never refused or hurried.
    let worker_limits = hushql_worker::Limits {
        tasks_at_once: rayon::current_num_threads().min(TASKS_AT_ONCE),
        open_tasks: usize::MAX,
        open_brief_tasks: usize::MAX,
        ..Default::default()
    };
    let limits = hushql_coordinator::Limits {
        queries_at_once: usize::MAX,
        clients_at_once: usize::MAX,
        client_silence: Duration::MAX,
        ..Default::default()
    };
    host(move || {
        // Clones share one key cache, so the process loads a client's keys once.
        let worker = Worker::new(on_worker, worker_limits, Arc::new(()));
        let roster: Vec<_> = (1..=workers)
            .map(|number| start_worker(number.to_string(), worker.clone()))
            .collect();
        Coordinator::new(
            on_coordinator,
            table,
            Arc::new(roster),
            limits,
            Arc::new(()),
        )
    })
}

/// Starts a worker within [`host`], and returns the way to it.
#[doc(hidden)]
pub fn start_worker(name: String, worker: Worker) -> Arc<dyn WorkerHandle> {
    let actor = worker.start().recipient();
    Arc::new(LocalWorker { name, actor })
}

/// Runs the coordinator that `build` makes, and any actors that it starts, on a new thread.
#[doc(hidden)]
pub fn host(build: impl FnOnce() -> Coordinator + Send + 'static) -> io::Result<Server> {
    let (started, running) = mpsc::channel();
    let serve = move || {
        let runner = System::new();
        let coordinator = runner.block_on(async { build().start() }).recipient();
        // If nobody receives this, dropping it stops the system.
        let _ = started.send(Actors {
            coordinator,
            system: System::current(),
        });
        runner.run()
    };
    let pool = own_pool()?;
    thread::Builder::new()
        .name("hushql-actors".into())
        .spawn(move || match pool {
            Some(pool) => pool.install(serve),
            None => serve(),
        })?;
    let actors = running
        .recv()
        .map_err(|_| io::Error::other("the actors failed to start"))?;
    Ok(Server(Arc::new(actors)))
}

/// A pool for the server, if the caller is in one. Such a caller may be a forked child, in which
/// `rayon`'s global pool has no threads.
fn own_pool() -> io::Result<Option<ThreadPool>> {
    if rayon::current_thread_index().is_none() {
        return Ok(None);
    }
    // The actors take one of its threads, so that whatever they spawn runs on the others.
    ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads() + 1)
        .thread_name(|index| format!("hushql-local-{index}"))
        .build()
        .map(Some)
        .map_err(io::Error::other)
}

/// The [`Transport`] to a server in this process, which stops when its last user is dropped.
#[derive(Clone, Debug)]
pub struct Server(Arc<Actors>);

impl Transport for Server {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        let (link, far_end) = Link::pair();
        self.0
            .coordinator
            .do_send(OpenConversation(far_end, Default::default()));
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

struct LocalWorker {
    name: String,
    actor: Recipient<OpenTask>,
}

impl WorkerHandle for LocalWorker {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> Link<Order, Report> {
        let (link, far_end) = Link::pair();
        self.actor.do_send(OpenTask(far_end));
        link
    }
}
