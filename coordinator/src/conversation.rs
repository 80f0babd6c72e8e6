//! One client's conversation, which carries one query. It lasts as long as its stream.

use std::mem;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, Handler, SpawnHandle,
    StreamHandler, WrapFuture,
};
use bytes::Bytes;
use futures::channel::oneshot::Sender;
use hushql_actor::{Cache, Link, Outbox, Reservation, Seat, Seats, pool};
use hushql_common::codec::Version;
use hushql_common::limits;
use hushql_common::wire::{
    Failure, FailureKind, KeyId, Message, Query, QueryId, Request, Response, Step, TablePart,
};

use crate::caller::Caller;
use crate::observer::Event;
use crate::plan::{Accepted, CheckKeys, Plan};
use crate::run::{AskClient, Run};
use crate::services::Services;
use crate::task::Supervisor;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// What a coordinator lends to each of its conversations.
pub(crate) struct Shared {
    pub(crate) plans: Vec<Arc<dyn Plan>>,
    pub(crate) services: Arc<Services>,
    pub(crate) keys: Cache<KeyId, Bytes>,
    pub(crate) clients: Seats,
    pub(crate) queries: Seats,
}

pub(crate) struct Conversation {
    id: QueryId,
    shared: Arc<Shared>,
    client: Outbox<Bytes>,
    caller: Caller,
    /// That of the client's latest frame.
    version: Version,
    state: State,
    /// Ends the conversation if the client's next request does not come.
    deadline: SpawnHandle,
    /// When the rounds started, while they run.
    started: Option<Instant>,
    client_seat: Option<Seat>,
    query_seat: Option<Seat>,
}

enum State {
    Opened,
    AwaitingQuery(TablePart),
    AwaitingKeys(Ready, KeyId, CheckKeys),
    AwaitingStep(Sender<Step>),
    Busy,
}

/// A query that can start, once it has any keys that it needs.
struct Ready {
    table: TablePart,
    plan: &'static str,
    accepted: Accepted,
}

impl Conversation {
    pub(crate) fn serve(shared: Arc<Shared>, link: Link<Bytes, Bytes>, caller: Caller) {
        Self::create(|ctx| {
            ctx.add_stream(link.inbox);
            Self {
                id: QueryId::random(),
                shared,
                client: link.outbox,
                caller,
                version: Version::OLDEST,
                state: State::Opened,
                deadline: SpawnHandle::default(),
                started: None,
                client_seat: None,
                query_seat: None,
            }
        });
    }

    fn receive(&mut self, frame: &[u8], ctx: &mut Context<Self>) -> Result<(), Failure> {
        ctx.cancel_future(self.deadline);
        let request;
        (request, self.version) = Request::from_frame(frame, limits::REQUEST_FRAME_BYTES)?;
        match (mem::replace(&mut self.state, State::Busy), request) {
            (State::Opened, Request::Describe { table }) => self.describe(table, ctx)?,
            (State::AwaitingQuery(table), Request::Query(query)) => {
                self.accept(table, query, ctx)?
            }
            (State::AwaitingKeys(ready, id, check), Request::Keys(keys)) => {
                id.verify(&keys)?;
                check(&keys)?;
                self.observe(Event::KeysUploaded { bytes: keys.len() });
                let keys = self.shared.keys.keep(id, keys, limits::KEY_BYTES);
                self.start(ready, Some((id, keys)), ctx);
            }
            (State::AwaitingStep(plan), Request::Step(step)) => _ = plan.send(step),
            _ => return Err(Failure::invalid("a request came out of turn")),
        }
        Ok(())
    }

    fn await_client(&mut self, state: State, ctx: &mut Context<Self>) {
        self.state = state;
        let silence = self.shared.services.limits.client_silence;
        self.deadline = ctx.run_later(silence, move |this, ctx| {
            let cause = format_args!("no request came from the client for {silence:?}");
            this.fail(Failure::unavailable(cause), ctx);
        });
    }

    fn describe(&mut self, table: String, ctx: &mut Context<Self>) -> Result<(), Failure> {
        // A name is quoted in errors and logs.
        if table.len() > hushql_common::schema::MAX_LABEL_BYTES {
            return Err(Failure::refused("no table has so long a name"));
        }
        if !self.caller.may_read(&table) {
            return Err(Caller::no_table(&table));
        }
        let (catalog, is_confined) = (
            self.shared.services.catalog.clone(),
            self.caller.tables.is_some(),
        );
        let lookup = async move {
            catalog
                .current(&table)
                .await
                .map_err(|failure| match failure.kind {
                    FailureKind::Refused if is_confined => Caller::no_table(&table),
                    _ => failure,
                })
        };
        ctx.spawn(
            lookup
                .into_actor(self)
                .map(|outcome, this, ctx| match outcome {
                    Ok(table) => {
                        this.send(Response::Schema(table.schema.for_client()), ctx);
                        this.await_client(State::AwaitingQuery(table), ctx);
                    }
                    Err(failure) => this.fail(failure, ctx),
                }),
        );
        Ok(())
    }

    fn accept(
        &mut self,
        table: TablePart,
        query: Query,
        ctx: &mut Context<Self>,
    ) -> Result<(), Failure> {
        let plan = (self
            .shared
            .plans
            .iter()
            .find(|plan| plan.name() == query.plan))
        .ok_or_else(|| Failure::refused("this server does not have the query's plan"))?;
        let ready = Ready {
            plan: plan.name(),
            accepted: plan.accept(&table, query.step)?,
            table,
        };
        if !ready.accepted.is_brief {
            self.query_seat = Some(
                self.shared
                    .queries
                    .take_for(&self.caller.name, self.caller.share)?,
            );
        }
        match (query.keys, ready.accepted.check_keys) {
            (None, None) => self.start(ready, None, ctx),
            (Some(id), Some(check)) => match self.shared.keys.get(&id) {
                Some(keys) => self.start(ready, Some((id, keys)), ctx),
                None => {
                    self.send(Response::NeedKeys, ctx);
                    self.await_client(State::AwaitingKeys(ready, id, check), ctx);
                }
            },
            _ => {
                return Err(Failure::invalid(
                    "the query and its plan disagree on evaluation keys",
                ));
            }
        }
        Ok(())
    }

    fn start(&mut self, ready: Ready, keys: Option<(KeyId, Bytes)>, ctx: &mut Context<Self>) {
        let Ready {
            table,
            plan,
            accepted,
        } = ready;
        self.started = Some(Instant::now());
        self.observe(Event::QueryStarted);
        tracing::info!(
            query = %self.id,
            table = table.schema.table,
            version = table.version,
            plan,
            caller = &*self.caller.name,
            "query started"
        );
        let supervisor = Rc::new(Supervisor::new(
            self.id,
            self.shared.services.clone(),
            plan,
            keys,
        ));
        let watched = supervisor.clone();
        ctx.run_interval(PROGRESS_INTERVAL, move |this, ctx| {
            this.send(Response::Progress(watched.progress()), ctx);
        });
        let (client, version) = (
            (ctx.address().recipient(), self.caller.name.clone()),
            self.version,
        );
        let replying = async move {
            let step =
                Run::to_end(table, supervisor.clone(), Some(client), accepted.rounds).await?;
            let workers_used = supervisor.workers() as u32;
            let bytes = step.bytes();
            let reply = Response::Reply { step, workers_used };
            let frame = pool::run_if_large(bytes, move || {
                reply.to_frame(version).map_err(Failure::internal)
            });
            Ok((frame.await?, supervisor.memory.take()))
        };
        ctx.spawn(
            replying
                .into_actor(self)
                .map(|outcome, this, ctx| match outcome {
                    Ok((frame, memory)) => this.answer(frame, memory, ctx),
                    Err(failure) => this.fail(failure, ctx),
                }),
        );
    }

    fn answer(&mut self, frame: Bytes, memory: Option<Reservation>, ctx: &mut Context<Self>) {
        if let Some(started) = self.started.take() {
            let (elapsed, bytes) = (started.elapsed(), frame.len());
            self.observe(Event::QueryAnswered { elapsed, bytes });
            let seconds = elapsed.as_secs_f64();
            tracing::info!(query = %self.id, seconds, bytes, "query answered");
        }
        // A reply keeps its seats and its memory until it has been written.
        self.client.send_last(
            frame,
            (self.client_seat.take(), self.query_seat.take(), memory),
        );
        self.end(ctx);
    }

    fn fail(&mut self, failure: Failure, ctx: &mut Context<Self>) {
        let has_started = self.started.take().is_some();
        if has_started && failure.kind != FailureKind::Busy {
            self.observe(Event::QueryFailed);
            tracing::warn!(query = %self.id, cause = failure.message, "query failed");
        } else {
            self.observe(if has_started {
                Event::QueryTurnedAway
            } else {
                Event::QueryRefused
            });
            tracing::info!(query = %self.id, cause = failure.message, "query refused");
        }
        self.end(ctx);
        self.send(Response::Failed(failure), ctx);
    }

    /// Comes before a failure is sent, so that the client's next query finds the seats free.
    fn end(&mut self, ctx: &mut Context<Self>) {
        (self.client_seat, self.query_seat) = (None, None);
        ctx.stop();
    }

    fn send(&self, response: Response, ctx: &mut Context<Self>) {
        match response.to_frame(self.version) {
            Ok(frame) => self.client.send(frame),
            Err(error) => {
                tracing::error!(query = %self.id, %error, "a response could not be encoded");
                ctx.stop();
            }
        }
    }

    fn observe(&self, event: Event) {
        self.shared.services.observer.observe(event);
    }
}

impl Actor for Conversation {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        match self
            .shared
            .clients
            .take_for(&self.caller.name, self.caller.share)
        {
            Ok(seat) => self.client_seat = Some(seat),
            Err(failure) => return self.fail(failure, ctx),
        }
        self.await_client(State::Opened, ctx);
        ctx.run_interval(limits::HEARTBEAT, |this, ctx| {
            if this.started.is_none() {
                this.send(Response::Progress(0.0), ctx);
            }
        });
    }

    fn stopped(&mut self, ctx: &mut Context<Self>) {
        self.end(ctx);
        if self.started.take().is_some() {
            self.observe(Event::QueryAbandoned);
            tracing::info!(query = %self.id, "query abandoned");
        }
    }
}

impl Handler<AskClient> for Conversation {
    type Result = ();

    fn handle(&mut self, AskClient(step, plan): AskClient, ctx: &mut Context<Self>) {
        tracing::info!(query = %self.id, "client consulted");
        self.send(Response::Step(step), ctx);
        self.await_client(State::AwaitingStep(plan), ctx);
    }
}

// When the client goes, the default `finished` stops the actor. That drops the rounds, and with them
// the streams to the workers.
impl StreamHandler<Result<Bytes, Failure>> for Conversation {
    fn handle(&mut self, frame: Result<Bytes, Failure>, ctx: &mut Context<Self>) {
        let outcome = match frame {
            _ if self.client_seat.is_none() => Ok(()),
            Ok(frame) => self.receive(&frame, ctx),
            // A stream that breaks is a client that has gone.
            Err(failure) if failure.kind == FailureKind::Unavailable => {
                ctx.stop();
                Ok(())
            }
            Err(failure) => Err(failure),
        };
        if let Err(failure) = outcome {
            self.fail(failure, ctx);
        }
    }
}
