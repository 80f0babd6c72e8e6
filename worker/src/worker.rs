//! The actor that accepts tasks.

use std::sync::Arc;

use actix::{Actor, Context, Handler, Message};
use hushql_actor::{Cache, Link, Memory, Seats};
use hushql_common::wire::{Order, Report};

use crate::limits::Limits;
use crate::observer::Observer;
use crate::pools::Pools;
use crate::task::{Plan, Shared};
use crate::task_stream::TaskStream;

/// The actor that accepts tasks. Clones share their key cache and their limits.
#[derive(Clone)]
pub struct Worker(Arc<Shared>);

impl Worker {
    /// A worker for the tasks of these plans.
    pub fn new(plans: Vec<Arc<dyn Plan>>, limits: Limits, observer: Arc<dyn Observer>) -> Self {
        let (memory, keys) = (
            Memory::new(limits.memory_bytes, limits.release_memory),
            Cache::new(limits.key_cache_bytes),
        );
        let lent = keys.clone();
        memory.lend_to(move |limit| lent.trim(limit));
        for plan in &plans {
            let plan = plan.clone();
            memory.lend_to(move |limit| plan.trim(limit));
        }
        Self(Arc::new(Shared {
            memory,
            plans,
            observer,
            pools: Arc::new(Pools::new(limits.tasks_at_once)),
            seats: Seats::new(limits.open_tasks, "tasks"),
            brief_seats: Seats::new(limits.open_brief_tasks, "brief tasks"),
            keys,
        }))
    }
}

impl Actor for Worker {
    type Context = Context<Self>;
}

/// Hands a worker its end of a new task's stream.
pub struct OpenTask(pub Link<Report, Order>);

impl Message for OpenTask {
    type Result = ();
}

impl Handler<OpenTask> for Worker {
    type Result = ();

    fn handle(&mut self, OpenTask(link): OpenTask, _: &mut Context<Self>) {
        TaskStream::serve(self.0.clone(), link);
    }
}
