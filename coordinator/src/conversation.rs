//! One client's conversation, which carries one query. It lasts as long as its stream.

use std::cell::Cell;
use std::mem;
use std::rc::Rc;
use std::time::{Duration, Instant};

use actix::{
    Actor, ActorContext, ActorFutureExt, AsyncContext, Context, StreamHandler, WrapFuture,
};
use bytes::Bytes;
use hushql_common::link::{Link, Outbox};
use hushql_common::wire::{EncryptedQuery, Failure, QueryId, Request, Response, TablePart};
use hushql_common::{codec, limits, pool};

use crate::scan::Scan;
use crate::{Engine, Services};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Conversation<E: Engine> {
    id: QueryId,
    services: Services<E>,
    client: Outbox<Bytes>,
    state: State<E::Plan>,
}

enum State<P> {
    Opened,
    AwaitingQuery(TablePart),
    AwaitingKeys(TablePart, EncryptedQuery<P>),
    Busy,
}

impl<E: Engine> Conversation<E> {
    pub(crate) fn serve(id: QueryId, services: Services<E>, link: Link<Bytes, Bytes>) {
        Self::create(|ctx| {
            ctx.add_stream(link.inbox);
            Self {
                id,
                services,
                client: link.outbox,
                state: State::Opened,
            }
        });
    }

    fn receive(&mut self, frame: &[u8], ctx: &mut Context<Self>) -> Result<(), Failure> {
        let request: Request<E::Plan> = codec::open(frame, limits::REQUEST_FRAME_BYTES)?;
        match (mem::replace(&mut self.state, State::Busy), request) {
            (State::Opened, Request::Describe { table }) => self.describe(table, ctx),
            (State::AwaitingQuery(table), Request::Query(query)) => {
                self.services
                    .engine
                    .check_query(&table.schema, &query.plan, &query.ciphertexts)?;
                match self.services.keys.get(query.keys) {
                    Some(keys) => self.start_scan(table, query, keys, ctx),
                    None => {
                        self.state = State::AwaitingKeys(table, query);
                        self.send(&Response::NeedKeys, ctx);
                    }
                }
            }
            (State::AwaitingKeys(table, query), Request::Keys(keys)) => {
                if keys.len() > limits::KEY_BYTES {
                    return Err(Failure::invalid(format_args!(
                        "the evaluation keys are over the limit of {} bytes",
                        limits::KEY_BYTES
                    )));
                }
                query.keys.verify(&keys)?;
                self.services.engine.check_keys(&keys)?;
                let keys = self.services.keys.keep(query.keys, keys);
                self.start_scan(table, query, keys, ctx);
            }
            _ => return Err(Failure::invalid("a request came out of turn")),
        }
        Ok(())
    }

    fn describe(&mut self, table: String, ctx: &mut Context<Self>) {
        let catalog = self.services.catalog.clone();
        let lookup = async move { catalog.current(&table).await };
        ctx.spawn(
            lookup
                .into_actor(self)
                .map(|outcome, this, ctx| match outcome {
                    Ok(table) => {
                        this.send(&Response::Schema(table.schema.clone()), ctx);
                        this.state = State::AwaitingQuery(table);
                    }
                    Err(failure) => this.fail(failure, ctx),
                }),
        );
    }

    fn start_scan(
        &mut self,
        table: TablePart,
        query: EncryptedQuery<E::Plan>,
        keys: Bytes,
        ctx: &mut Context<Self>,
    ) {
        tracing::info!(
            query = %self.id,
            table = table.schema.table,
            version = table.version,
            "query started"
        );
        let started = Instant::now();
        let progress = Rc::new(Cell::new(0.0));
        let scan = Scan {
            id: self.id,
            services: self.services.clone(),
            table,
            query,
            keys,
            progress: progress.clone(),
        };
        ctx.run_interval(PROGRESS_INTERVAL, move |this, ctx| {
            this.send(&Response::Progress(progress.get()), ctx);
        });
        let replying = async move {
            let reply = scan.run().await?;
            // A reply can be too large to copy and hash on the actor's thread.
            pool::run(move || codec::seal(&reply).map_err(Failure::internal)).await
        };
        ctx.spawn(
            replying
                .into_actor(self)
                .map(move |outcome, this, ctx| match outcome {
                    Ok(frame) => {
                        let seconds = started.elapsed().as_secs_f64();
                        tracing::info!(
                            query = %this.id,
                            seconds,
                            bytes = frame.len(),
                            "query answered"
                        );
                        this.client.send(frame);
                        ctx.stop();
                    }
                    Err(failure) => this.fail(failure, ctx),
                }),
        );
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

    fn fail(&self, failure: Failure, ctx: &mut Context<Self>) {
        tracing::info!(query = %self.id, cause = failure.message, "query failed");
        self.send(&Response::Failed(failure), ctx);
        ctx.stop();
    }
}

impl<E: Engine> Actor for Conversation<E> {
    type Context = Context<Self>;
}

// When the client goes, the default `finished` stops the actor. That drops the scan, and with it
// the streams to the workers.
impl<E: Engine> StreamHandler<Result<Bytes, Failure>> for Conversation<E> {
    fn handle(&mut self, frame: Result<Bytes, Failure>, ctx: &mut Context<Self>) {
        if let Err(failure) = frame.and_then(|frame| self.receive(&frame, ctx)) {
            self.fail(failure, ctx);
        }
    }
}
