//! The workers of one query, and what happens when one is lost.
//!
//! A task's shards never change, and its results do not depend on who computes them. So a lost
//! task is started again on another worker, and no other task hears of it.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;
use hushql_common::wire::{Failure, QueryId, TablePart};

use crate::placement::place;
use crate::stay::Stay;
use crate::{Engine, Event, Services, WorkerHandle};

type Worker<E> = Arc<dyn WorkerHandle<<E as Engine>::Plan>>;

/// A query's tasks, and who has each.
pub(crate) struct Crew<E: Engine> {
    id: QueryId,
    services: Services<E>,
    keys: Bytes,
    tasks: Vec<Task<E>>,
    /// The names of the workers that have lost a task of this query.
    suspects: RefCell<HashSet<String>>,
}

/// Some shards, and the worker that has them now.
pub(crate) struct Task<E: Engine> {
    pub(crate) part: TablePart,
    worker: RefCell<Worker<E>>,
    done: Cell<f64>,
}

impl<E: Engine> Crew<E> {
    /// Deals the table's shards to the workers that are healthy now.
    pub(crate) fn gather(
        id: QueryId,
        services: &Services<E>,
        table: &TablePart,
        keys: Bytes,
    ) -> Result<Self, Failure> {
        let workers = services.roster.workers();
        let names: Vec<_> = workers.iter().map(|worker| worker.name()).collect();
        let tasks = place(&table.schema.table, &table.shards, &names)?
            .into_iter()
            .map(|assignment| Task {
                part: TablePart {
                    schema: table.schema.clone(),
                    version: table.version,
                    shards: assignment.shards,
                },
                worker: RefCell::new(workers[assignment.worker].clone()),
                done: Cell::new(0.0),
            });
        Ok(Self {
            id,
            services: services.clone(),
            keys,
            tasks: tasks.collect(),
            suspects: RefCell::default(),
        })
    }

    pub(crate) fn tasks(&self) -> &[Task<E>] {
        &self.tasks
    }

    /// The fraction that is done, over all tasks. It never falls.
    pub(crate) fn progress(&self) -> f64 {
        let done: f64 = self.tasks.iter().map(|task| task.done.get()).sum();
        done / self.tasks.len().max(1) as f64
    }

    /// How many different workers have the tasks now.
    pub(crate) fn workers(&self) -> usize {
        let name = |task: &Task<E>| task.worker.borrow().name().to_owned();
        self.tasks.iter().map(name).collect::<HashSet<_>>().len()
    }

    /// Runs `work` on a stream to the task's worker, and from the start on another worker
    /// whenever that one is lost.
    pub(crate) async fn see_through<T>(
        &self,
        task: &Task<E>,
        mut work: impl AsyncFnMut(Stay<'_, E::Plan>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let mut attempts = 0;
        loop {
            attempts += 1;
            let worker = task.worker.borrow().clone();
            let stay = Stay {
                link: worker.open(),
                keys: &self.keys,
                silence: self.services.limits.worker_silence,
                done: &task.done,
            };
            let failure = match work(stay).await {
                Ok(outcome) => return Ok(outcome),
                Err(failure) => failure.at(format_args!("worker {}", worker.name())),
            };
            if !failure.is_unavailable() {
                return Err(failure);
            }
            if attempts >= self.services.limits.task_attempts {
                return Err(failure.at(format_args!("a task was lost {attempts} times")));
            }
            self.suspects.borrow_mut().insert(worker.name().into());
            let Some(successor) = self.successor().await else {
                return Err(failure.at("no worker is left"));
            };
            tracing::warn!(
                query = %self.id,
                lost = worker.name(),
                successor = successor.name(),
                cause = failure.message,
                "task redone"
            );
            self.services.observer.observe(Event::TaskRedone);
            task.worker.replace(successor);
        }
    }

    /// The healthy worker with the fewest of this query's tasks, and a suspect only if all are.
    async fn successor(&self) -> Option<Worker<E>> {
        let is_suspect = |worker: &Worker<E>| self.suspects.borrow().contains(worker.name());
        let mut workers = self.services.roster.workers();
        if workers.iter().all(is_suspect) {
            // Time for the roster to drop the dead, and to find those that were restarted.
            tokio::time::sleep(self.services.limits.roster_lag).await;
            workers = self.services.roster.workers();
        }
        workers.into_iter().min_by_key(|worker| {
            let has = |task: &&Task<E>| task.worker.borrow().name() == worker.name();
            (is_suspect(worker), self.tasks.iter().filter(has).count())
        })
    }
}
