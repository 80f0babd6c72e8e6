//! One client's conversation, which carries one query. It lasts as long as its stream.

use std::mem;
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, Handler, SpawnHandle,
    StreamHandler, WrapFuture,
};
use bytes::Bytes;
use futures::channel::oneshot::Sender;
use hushql_common::link::{Link, Outbox};
use hushql_common::wire::{
    Decision, EncryptedQuery, Failure, QueryId, Request, Response, TablePart,
};
use hushql_common::{codec, limits, pool};

use crate::crew::Crew;
use crate::scan::{Consult, Scan};
use crate::{Engine, Event, Seat, Services};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Conversation<E: Engine> {
    id: QueryId,
    services: Services<E>,
    client: Outbox<Bytes>,
    state: State<E::Plan>,
    /// Ends the conversation if the client's next request does not come.
    deadline: SpawnHandle,
    /// When the scan started, while it runs.
    started: Option<Instant>,
    client_seat: Option<Seat>,
    query_seat: Option<Seat>,
    crew: Option<Rc<Crew<E>>>,
    /// Dropping the scan closes every stream to a worker.
    scan: SpawnHandle,
}

enum State<P> {
    Opened,
    AwaitingQuery(TablePart),
    AwaitingKeys(TablePart, EncryptedQuery<P>),
    AwaitingDecision(Sender<Decision<P>>),
    Busy,
}

impl<E: Engine> Conversation<E> {
    pub(crate) fn serve(services: Services<E>, link: Link<Bytes, Bytes>) {
        Self::create(|ctx| {
            ctx.add_stream(link.inbox);
            Self {
                id: QueryId::random(),
                services,
                client: link.outbox,
                state: State::Opened,
                deadline: SpawnHandle::default(),
                started: None,
                client_seat: None,
                query_seat: None,
                crew: None,
                scan: SpawnHandle::default(),
            }
        });
    }

    fn receive(&mut self, frame: &[u8], ctx: &mut Context<Self>) -> Result<(), Failure> {
        ctx.cancel_future(self.deadline);
        let request: Request<E::Plan> = codec::open(frame, limits::REQUEST_FRAME_BYTES)?;
        match (mem::replace(&mut self.state, State::Busy), request) {
            (State::Opened, Request::Describe { table }) => self.describe(table, ctx)?,
            (State::AwaitingQuery(table), Request::Query(query)) => {
                self.query_seat = Some(self.services.queries.take()?);
                self.services
                    .engine
                    .check_query(&table.schema, &query.plan, &query.ciphertexts)?;
                if let Some(probe) = &query.probe {
                    self.services
                        .engine
                        .check_probe(&table.schema, &query.plan, probe)?;
                }
                match self.services.keys.get(query.keys) {
                    Some(keys) => self.start_scan(table, query, keys, ctx)?,
                    None => {
                        self.send(&Response::NeedKeys, ctx);
                        self.await_client(State::AwaitingKeys(table, query), ctx);
                    }
                }
            }
            (State::AwaitingKeys(table, query), Request::Keys(keys)) => {
                let bytes = keys.len();
                if bytes > limits::KEY_BYTES {
                    return Err(Failure::invalid(format_args!(
                        "the evaluation keys are over the limit of {} bytes",
                        limits::KEY_BYTES
                    )));
                }
                query.keys.verify(&keys)?;
                self.services.engine.check_keys(&keys)?;
                self.observe(Event::KeysUploaded { bytes });
                let keys = self.services.keys.keep(query.keys, keys);
                self.start_scan(table, query, keys, ctx)?;
            }
            (State::AwaitingDecision(_), Request::Decide(Decision::Abort)) => {
                tracing::info!(query = %self.id, "query aborted");
                ctx.cancel_future(self.scan);
                self.reply(futures::future::ok(Vec::new()), ctx);
            }
            (State::AwaitingDecision(scan), Request::Decide(decision)) => _ = scan.send(decision),
            _ => return Err(Failure::invalid("a request came out of turn")),
        }
        Ok(())
    }

    fn await_client(&mut self, state: State<E::Plan>, ctx: &mut Context<Self>) {
        self.state = state;
        let silence = self.services.limits.client_silence;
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
        let catalog = self.services.catalog.clone();
        let lookup = async move { catalog.current(&table).await };
        ctx.spawn(
            lookup
                .into_actor(self)
                .map(|outcome, this, ctx| match outcome {
                    Ok(table) => {
                        this.send(&Response::Schema(table.schema.clone()), ctx);
                        this.await_client(State::AwaitingQuery(table), ctx);
                    }
                    Err(failure) => this.fail(failure, ctx),
                }),
        );
        Ok(())
    }

    fn start_scan(
        &mut self,
        table: TablePart,
        query: EncryptedQuery<E::Plan>,
        keys: Bytes,
        ctx: &mut Context<Self>,
    ) -> Result<(), Failure> {
        self.started = Some(Instant::now());
        self.observe(Event::QueryStarted);
        tracing::info!(
            query = %self.id,
            table = table.schema.table,
            version = table.version,
            "query started"
        );
        let crew = Rc::new(Crew::gather(self.id, &self.services, &table, keys)?);
        let scan = Scan {
            id: self.id,
            engine: self.services.engine.clone(),
            schema: table.schema,
            query,
            crew: crew.clone(),
            client: ctx.address().recipient(),
        };
        self.crew = Some(crew.clone());
        ctx.run_interval(PROGRESS_INTERVAL, move |this, ctx| {
            this.send(&Response::Progress(crew.progress()), ctx);
        });
        self.scan = self.reply(scan.run(), ctx);
        Ok(())
    }

    fn reply(
        &self,
        ciphertexts: impl Future<Output = Result<Vec<Bytes>, Failure>> + 'static,
        ctx: &mut Context<Self>,
    ) -> SpawnHandle {
        let crew = self.crew.clone();
        let replying = async move {
            let ciphertexts = ciphertexts.await?;
            let workers_used = crew.map_or(0, |crew| crew.workers() as u32);
            let reply = Response::Reply {
                ciphertexts,
                workers_used,
            };
            // A reply can be too large to copy and hash on the actor's thread.
            pool::run(move || codec::seal(&reply).map_err(Failure::internal)).await
        };
        ctx.spawn(
            replying
                .into_actor(self)
                .map(|outcome, this, ctx| match outcome {
                    Ok(frame) => this.answer(frame, ctx),
                    Err(failure) => this.fail(failure, ctx),
                }),
        )
    }

    fn answer(&mut self, frame: Bytes, ctx: &mut Context<Self>) {
        if let Some(started) = self.started.take() {
            let (elapsed, bytes) = (started.elapsed(), frame.len());
            self.observe(Event::QueryAnswered { elapsed, bytes });
            let seconds = elapsed.as_secs_f64();
            tracing::info!(query = %self.id, seconds, bytes, "query answered");
        }
        self.end(ctx);
        self.client.send(frame);
    }

    fn fail(&mut self, failure: Failure, ctx: &mut Context<Self>) {
        if self.started.take().is_some() {
            self.observe(Event::QueryFailed);
            tracing::warn!(query = %self.id, cause = failure.message, "query failed");
        } else {
            self.observe(Event::QueryRefused);
            tracing::info!(query = %self.id, cause = failure.message, "query refused");
        }
        self.end(ctx);
        self.send(&Response::Failed(failure), ctx);
    }

    /// Comes before the last response, so that the client's next query finds the seats free.
    fn end(&mut self, ctx: &mut Context<Self>) {
        (self.client_seat, self.query_seat) = (None, None);
        ctx.stop();
    }

    fn send(&self, response: &Response, ctx: &mut Context<Self>) {
        match codec::seal(response) {
            Ok(frame) => self.client.send(frame),
            Err(error) => {
                tracing::error!(query = %self.id, %error, "a response could not be encoded");
                ctx.stop();
            }
        }
    }

    fn observe(&self, event: Event) {
        self.services.observer.observe(event);
    }
}

impl<E: Engine> Actor for Conversation<E> {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        match self.services.clients.take() {
            Ok(seat) => self.client_seat = Some(seat),
            Err(failure) => return self.fail(failure, ctx),
        }
        self.await_client(State::Opened, ctx);
        ctx.run_interval(limits::HEARTBEAT, |this, ctx| {
            if this.started.is_none() {
                this.send(&Response::Progress(0.0), ctx);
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

impl<E: Engine> Handler<Consult<E::Plan>> for Conversation<E> {
    type Result = ();

    fn handle(&mut self, Consult(response, scan): Consult<E::Plan>, ctx: &mut Context<Self>) {
        tracing::info!(query = %self.id, "client consulted");
        self.send(&response, ctx);
        self.await_client(State::AwaitingDecision(scan), ctx);
    }
}

// When the client goes, the default `finished` stops the actor. That drops the scan, and with it
// the streams to the workers.
impl<E: Engine> StreamHandler<Result<Bytes, Failure>> for Conversation<E> {
    fn handle(&mut self, frame: Result<Bytes, Failure>, ctx: &mut Context<Self>) {
        let outcome = match frame {
            _ if self.client_seat.is_none() => Ok(()),
            Ok(frame) => self.receive(&frame, ctx),
            // A stream that breaks is a client that has gone.
            Err(failure) if failure.is_unavailable() => {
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
