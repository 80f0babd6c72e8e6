//! What a worker asks of a plan, and what a plan can do while its task runs.

use std::any::Any;
use std::cell::RefCell;
use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::{self, BoxFuture, Either, LocalBoxFuture};
use hushql_actor::{Cache, Memory, Outbox, Reservation, Seats, pool};
use hushql_common::wire::{Failure, KeyId, Order, QueryId, Report, Step, TablePart};

use crate::observer::{Event, Observer};
use crate::pools::Pools;

/// The worker's side of one way to answer queries.
pub trait Plan: Send + Sync {
    /// The name by which a task asks for it.
    fn name(&self) -> &'static str;

    /// Whether the task takes milliseconds, and so has seats of its own that no scan can fill.
    fn is_brief(&self, _part: &TablePart, _first: &Step) -> bool {
        false
    }

    /// Cuts what it keeps between tasks down to this many bytes, and returns what is left.
    fn trim(&self, _limit: usize) -> usize {
        0
    }

    /// Runs a task from its first step to its last outcome, on the actor's thread. Only a failure
    /// of kind `Unavailable` or `Busy` is tried again on another worker.
    fn run<'a>(
        &'a self,
        task: &'a mut Task,
        first: Step,
    ) -> LocalBoxFuture<'a, Result<Step, Failure>>;
}

/// Lets an actor watch and stop arithmetic that runs on a pool.
pub trait Progress {
    /// How much of the task is done, from 0 to 1.
    fn fraction(&self) -> f64;

    /// Asks the arithmetic to stop soon.
    fn cancel(&self);
}

/// One worker's part of one query.
pub struct Task {
    id: QueryId,
    part: TablePart,
    keys: Option<KeyId>,
    has_computed: bool,
    reserved_bytes: u64,
    shared: Arc<Shared>,
    mailbox: Rc<Mailbox>,
}

/// What a worker lends to each of its tasks.
pub(crate) struct Shared {
    pub(crate) plans: Vec<Arc<dyn Plan>>,
    pub(crate) observer: Arc<dyn Observer>,
    pub(crate) pools: Arc<Pools>,
    pub(crate) memory: Memory,
    /// One for each task that may be open.
    pub(crate) seats: Seats,
    pub(crate) brief_seats: Seats,
    pub(crate) keys: Cache<KeyId, LoadingKeys>,
}

/// Loading is slow, so tasks that arrive together wait for one load.
type LoadingKeys = future::Shared<BoxFuture<'static, Result<Arc<dyn Any + Send + Sync>, Failure>>>;

/// What a task shares with the actor of its stream.
pub(crate) struct Mailbox {
    pub(crate) coordinator: Outbox<Report>,
    /// Where the next order goes, if the task is waiting for one.
    pub(crate) awaited: RefCell<Option<oneshot::Sender<Order>>>,
    pub(crate) progress: RefCell<Option<Box<dyn Progress>>>,
    /// Arithmetic that outlives a cancelled task shares them, and so does the last outcome.
    pub(crate) reservations: RefCell<Vec<Arc<Reservation>>>,
}

impl Task {
    pub(crate) fn new(
        id: QueryId,
        part: TablePart,
        keys: Option<KeyId>,
        shared: Arc<Shared>,
        mailbox: Rc<Mailbox>,
    ) -> Self {
        Self {
            id,
            part,
            keys,
            has_computed: false,
            reserved_bytes: 0,
            shared,
            mailbox,
        }
    }

    /// The query's name in the logs.
    pub fn id(&self) -> QueryId {
        self.id
    }

    /// The task's input. Its schema is valid, and its spans are in order.
    pub fn part(&self) -> &TablePart {
        &self.part
    }

    /// The most memory that a task can have.
    pub fn most_memory(&self) -> u64 {
        self.shared.memory.total()
    }

    /// Gives up any memory that the task has set aside, and waits in line for this much.
    pub async fn reserve(&mut self, bytes: u64) -> Result<(), Failure> {
        self.release();
        let reservation = self.shared.memory.reserve(bytes).await?;
        self.mailbox
            .reservations
            .borrow_mut()
            .push(reservation.into());
        self.reserved_bytes = bytes;
        Ok(())
    }

    /// Raises what it has set aside to this much, if that takes no waiting.
    pub fn try_to_grow(&mut self, bytes: u64) -> bool {
        let Some(more) = self
            .shared
            .memory
            .try_reserve(bytes.saturating_sub(self.reserved_bytes))
        else {
            return false;
        };
        self.mailbox.reservations.borrow_mut().push(more.into());
        self.reserved_bytes = self.reserved_bytes.max(bytes);
        true
    }

    fn release(&mut self) {
        self.mailbox.reservations.take();
        self.reserved_bytes = 0;
    }

    /// Reports this progress from now on, and cancels it when the task ends.
    pub fn follow(&self, progress: impl Progress + 'static) {
        self.mailbox.progress.replace(Some(Box::new(progress)));
    }

    /// The client's evaluation keys, from the cache or else as `load` makes them of the
    /// coordinator's bytes. They count for `memory` bytes.
    pub async fn keys<K: Any + Send + Sync>(
        &self,
        memory: usize,
        load: impl FnOnce(&[u8]) -> Result<K, Failure> + Send + 'static,
    ) -> Result<Arc<K>, Failure> {
        let id =
            (self.keys).ok_or_else(|| Failure::invalid("the query names no evaluation keys"))?;
        let loading = match self.shared.keys.get(&id) {
            Some(loading) => loading,
            None => {
                self.mailbox.coordinator.send(Report::NeedKeys);
                let Order::Keys(keys) = self.next_order().await? else {
                    return Err(out_of_turn());
                };
                id.verify(&keys)?;
                self.shared
                    .observer
                    .observe(Event::KeysUploaded { bytes: keys.len() });
                let loading = pool::run(move || Ok(Arc::new(load(&keys)?) as _));
                self.shared.keys.keep(id, loading.boxed().shared(), memory)
            }
        };
        (loading.await?.downcast()).map_err(|_| Failure::invalid("the keys are another plan's"))
    }

    /// Waits for a turn, and runs `job` on a pool of its own.
    pub async fn compute<T: Send + 'static>(
        &mut self,
        job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        let pools = self.shared.pools.clone();
        let turn = match std::mem::replace(&mut self.has_computed, true) {
            false => pools.first_turn().await?,
            true => pools.next_turn().await?,
        };
        let reservations = self.mailbox.reservations.borrow().clone();
        turn.run(move || {
            let _held = reservations;
            job()
        })
        .await
    }

    /// Reports an outcome that is not the last, and waits for the next step.
    pub async fn report(&mut self, outcome: Step) -> Result<Step, Failure> {
        self.report_holding(outcome, &mut None::<()>).await
    }

    /// The same, and gives up `state` and the task's memory if other tasks long wait for memory.
    /// Otherwise two queries could each hold one worker, and wait for the other's for ever.
    pub async fn report_holding<T>(
        &mut self,
        outcome: Step,
        state: &mut Option<T>,
    ) -> Result<Step, Failure> {
        let last = self.mailbox.send_leading_pieces(outcome);
        self.mailbox.coordinator.send(last);
        let (mut order, memory) = (pin!(self.next_order()), self.shared.memory.clone());
        let order = match future::select(&mut order, pin!(memory.wanted())).await {
            Either::Left((order, _)) => order,
            Either::Right((_, order)) => {
                tracing::info!(query = %self.id, "task gave up its memory");
                *state = None;
                self.release();
                order.await
            }
        };
        match order? {
            Order::Step(step) => Ok(step),
            _ => Err(out_of_turn()),
        }
    }

    fn next_order(&self) -> impl Future<Output = Result<Order, Failure>> + use<> {
        let (sender, order) = oneshot::channel();
        self.mailbox.awaited.replace(Some(sender));
        order.map(|order| order.map_err(Failure::internal))
    }
}

impl Mailbox {
    /// Returns the report that must follow them.
    pub(crate) fn send_leading_pieces(&self, mut step: Step) -> Report {
        let leading = step.ciphertexts.len().saturating_sub(1);
        for piece in step.ciphertexts.drain(..leading) {
            self.coordinator.send(Report::Piece(piece));
        }
        Report::Step(step)
    }
}

pub(crate) fn out_of_turn() -> Failure {
    Failure::invalid("an order came out of turn")
}
