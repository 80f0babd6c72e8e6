//! A query's tasks, and what happens when the worker of one is lost.
//!
//! A task's input never changes, and its outcomes do not depend on who computes them. So a lost
//! task's steps are sent again to another worker, and neither its plan nor any other task hears of it.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use futures::StreamExt;
use futures::channel::{mpsc, oneshot};
use hushql_actor::Reservation;
use hushql_common::wire::{Failure, FailureKind, KeyId, Order, Query, QueryId, Step, TablePart};

use crate::observer::Event;
use crate::services::{Services, WorkerHandle};
use crate::task_stream::TaskStream;

/// Some spans, and the worker that has them now.
pub(crate) struct Task {
    pub(crate) part: TablePart,
    worker: RefCell<Arc<dyn WorkerHandle>>,
    done: Cell<f64>,
}

/// A step for one task, and where its outcome goes.
pub(crate) struct Pending {
    pub(crate) step: Step,
    /// Whether the worker is free once it has answered.
    pub(crate) last: bool,
    /// Only the first worker to answer counts.
    pub(crate) outcome: Option<oneshot::Sender<Step>>,
}

/// Keeps one query's tasks on healthy workers.
pub(crate) struct Supervisor {
    pub(crate) id: QueryId,
    pub(crate) services: Arc<Services>,
    plan: &'static str,
    keys: Option<(KeyId, Bytes)>,
    /// What the query has set aside.
    pub(crate) memory: RefCell<Option<Reservation>>,
    tasks: RefCell<Vec<Rc<Task>>>,
    /// The names of the workers that have lost a task of this query.
    suspects: RefCell<HashSet<String>>,
}

impl Supervisor {
    pub(crate) fn new(
        id: QueryId,
        services: Arc<Services>,
        plan: &'static str,
        keys: Option<(KeyId, Bytes)>,
    ) -> Self {
        Self {
            id,
            services,
            plan,
            keys,
            memory: RefCell::default(),
            tasks: RefCell::default(),
            suspects: RefCell::default(),
        }
    }

    pub(crate) fn add(&self, part: TablePart, worker: Arc<dyn WorkerHandle>) -> Rc<Task> {
        let task = Rc::new(Task {
            part,
            worker: RefCell::new(worker),
            done: Cell::new(0.0),
        });
        self.tasks.borrow_mut().push(task.clone());
        task
    }

    /// The fraction that is done, over all tasks.
    pub(crate) fn progress(&self) -> f64 {
        let tasks = self.tasks.borrow();
        tasks.iter().map(|task| task.done.get()).sum::<f64>() / tasks.len().max(1) as f64
    }

    /// How many different workers have the tasks now.
    pub(crate) fn workers(&self) -> usize {
        let name = |task: &Rc<Task>| task.worker.borrow().name().to_owned();
        self.tasks
            .borrow()
            .iter()
            .map(name)
            .collect::<HashSet<_>>()
            .len()
    }

    /// Runs a task's steps until there are no more, or it fails for good.
    pub(crate) async fn supervise(
        self: Rc<Self>,
        task: Rc<Task>,
        mut queue: mpsc::UnboundedReceiver<Pending>,
    ) -> Result<(), Failure> {
        while let Some(first) = queue.next().await {
            let (mut so_far, mut attempts) = (vec![first], 0);
            while let Err(failure) = self.attempt(&task, &mut so_far, &mut queue).await {
                attempts += 1;
                self.reassign(&task, failure, attempts).await?;
            }
        }
        Ok(())
    }

    /// Runs the steps so far, and then new ones, on one stream. The worker is watched while it
    /// waits for the other tasks or for the client too.
    async fn attempt(
        &self,
        task: &Task,
        so_far: &mut Vec<Pending>,
        queue: &mut mpsc::UnboundedReceiver<Pending>,
    ) -> Result<(), Failure> {
        let mut stream = TaskStream {
            link: task.worker.borrow().open(),
            keys: self.keys.as_ref().map(|(_, keys)| keys),
            silence: self.services.limits.worker_silence,
            done: &task.done,
        };
        for index in 0.. {
            if index == so_far.len() {
                so_far.extend(stream.watch_until(queue.next()).await?);
            }
            let Some(pending) = so_far.get_mut(index) else {
                break;
            };
            let order = match index {
                0 => self.opening(task, pending.step.clone()),
                _ => Order::Step(pending.step.clone()),
            };
            let outcome = stream.ask(order).await?;
            if let Some(sender) = pending.outcome.take() {
                let _ = sender.send(outcome);
            }
            if pending.last {
                break;
            }
        }
        Ok(())
    }

    fn opening(&self, task: &Task, step: Step) -> Order {
        let (plan, keys) = (self.plan.into(), self.keys.as_ref().map(|&(id, _)| id));
        Order::Open {
            id: self.id,
            part: task.part.clone(),
            query: Query { plan, keys, step },
        }
    }

    /// Gives the task to another worker, unless it would fail there too.
    async fn reassign(
        &self,
        task: &Task,
        failure: Failure,
        attempts: usize,
    ) -> Result<(), Failure> {
        let lost = task.worker.borrow().name().to_owned();
        let failure = failure.at(format_args!("worker {lost}"));
        self.suspects.borrow_mut().insert(lost.clone());
        // A file that no worker finds is lost, and waiting would not bring it back.
        let is_untried =
            |worker: &Arc<dyn WorkerHandle>| !self.suspects.borrow().contains(worker.name());
        let may_be_found = failure.kind == FailureKind::Missing
            && self.services.roster.workers().iter().any(is_untried);
        if !failure.is_unavailable() && !may_be_found {
            return Err(failure);
        }
        if attempts >= self.services.limits.task_attempts {
            return Err(failure.at(format_args!("a task was lost {attempts} times")));
        }
        let Some(successor) = self.successor().await else {
            return Err(failure.at("no worker is left"));
        };
        tracing::warn!(
            query = %self.id,
            lost,
            successor = successor.name(),
            cause = failure.message,
            "task redone"
        );
        self.services.observer.observe(Event::TaskRedone);
        task.worker.replace(successor);
        Ok(())
    }

    /// The healthy worker with the fewest of this query's tasks, and a suspect only if all are.
    async fn successor(&self) -> Option<Arc<dyn WorkerHandle>> {
        let is_suspect =
            |worker: &Arc<dyn WorkerHandle>| self.suspects.borrow().contains(worker.name());
        let mut workers = self.services.roster.workers();
        if workers.iter().all(is_suspect) {
            // Time for the roster to drop the dead, and to find those that were restarted.
            tokio::time::sleep(self.services.limits.roster_lag).await;
            workers = self.services.roster.workers();
        }
        workers.into_iter().min_by_key(|worker| {
            let has = |task: &&Rc<Task>| task.worker.borrow().name() == worker.name();
            (
                is_suspect(worker),
                self.tasks.borrow().iter().filter(has).count(),
            )
        })
    }
}
