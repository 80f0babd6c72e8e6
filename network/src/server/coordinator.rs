//! The service that clients call.

use std::sync::Arc;

use bytes::Bytes;
use futures::Stream;
use futures::future::BoxFuture;
use hushql_actor::{Link, Outbox};
use hushql_coordinator::Caller;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::{Request, Response, Status, Streaming};

use super::connections::Connected;
use super::gate::{Gate, Replies};
use super::guard::Guard;
use super::reload::Reloaded;
use super::web;
use crate::proto::coordinator_server::{Coordinator, CoordinatorServer, SERVICE_NAME};
use crate::proto::{Frame, StatusReply, StatusRequest, TableStatus, UnreadableTable};
use crate::{Discovery, Error, Listener, Metrics, Settings, frames};

/// Where a coordinator learns about its store.
pub trait Tables: Send + Sync {
    /// Every table that the caller may read, or why they cannot be listed.
    fn list<'a>(&'a self, caller: &'a Caller) -> BoxFuture<'a, Result<Listing, String>>;

    /// Why the store did not answer when it was last asked.
    fn problem(&self) -> Option<String>;
}

/// The tables that one caller is told of.
#[derive(Default)]
pub struct Listing {
    /// The tables that can be served.
    pub tables: Vec<TableStatus>,
    /// The tables that are in the store, but cannot be read.
    pub unreadable: Vec<UnreadableTable>,
}

/// Hands each client's stream to a coordinator actor.
pub struct CoordinatorService {
    pub(super) open: Box<dyn Fn(Link<Bytes, Bytes>, Caller) + Send + Sync>,
    pub(super) tables: Arc<dyn Tables>,
    discovery: Arc<Discovery>,
    pub(super) guard: Reloaded<Guard>,
    pub(super) max_request_bytes: usize,
    pub(super) gate: Gate,
    origins: web::Origins,
}

impl CoordinatorService {
    /// `open` is given the coordinator's end of each conversation.
    pub fn new(
        settings: &Settings,
        listener: &Listener,
        tables: Arc<dyn Tables>,
        discovery: Arc<Discovery>,
        open: impl Fn(Link<Bytes, Bytes>, Caller) + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let own = settings.clone();
        let guard = move || match own.client_tokens()? {
            tokens if tokens.overlap(&own.worker_tokens()?) => Err(Error::Setting(
                "the worker token must differ from the clients' tokens".into(),
            )),
            tokens => Guard::new(&tokens),
        };
        Ok(Self {
            open: Box::new(open),
            tables,
            discovery,
            guard: Reloaded::new(&[&settings.token_file], guard)?,
            max_request_bytes: settings.max_request_bytes(),
            gate: listener.gate(),
            origins: web::Origins::parse(&settings.web_origin)?,
        })
    }

    /// Serves until the first of `stops`, and then drains. A second one cuts that short.
    pub async fn serve(
        self,
        listener: Listener,
        metrics: Arc<Metrics>,
        stops: impl Stream<Item = ()>,
    ) -> Result<(), Error> {
        let this = Arc::new(self);
        let service = CoordinatorServer::from_arc(this.clone())
            .max_decoding_message_size(this.max_request_bytes);
        let (guard, door) = (
            this.guard.clone(),
            web::router(this.clone(), this.origins.clone(), metrics.clone()),
        );
        // An interceptor runs before any of the body is read.
        let guarded = InterceptedService::new(service, move |mut request: Request<()>| {
            let checked = guard.get().check(request.metadata(), "client", "server");
            request
                .extensions_mut()
                .insert(checked.inspect_err(|status| metrics.rejected(status))?);
            Connected::authenticate_sender(&request);
            Ok(request)
        });
        let problem = || this.tables.problem().or(this.discovery.problem());
        let routes = Routes::new(guarded).into_axum_router().merge(door);
        listener
            .serve(routes.into(), SERVICE_NAME, problem, stops)
            .await
    }
}

#[tonic::async_trait]
impl Coordinator for CoordinatorService {
    type ConverseStream = Replies;

    async fn converse(
        &self,
        request: Request<Streaming<Frame>>,
    ) -> Result<Response<Replies>, Status> {
        let (pass, caller) = (self.gate.enter()?, caller(&request)?);
        let (outbox, responses) = Outbox::channel();
        let inbox = frames::received(request.into_inner());
        (self.open)(Link { outbox, inbox }, caller);
        Ok(pass.respond(frames::wrapped(responses)))
    }

    async fn status(
        &self,
        request: Request<StatusRequest>,
    ) -> Result<Response<StatusReply>, Status> {
        let caller = caller(&request)?;
        let (listing, problem) = match self.tables.list(&caller).await {
            Ok(listing) if self.gate.is_closed() => {
                (listing, Some("the coordinator is shutting down".into()))
            }
            Ok(listing) => (listing, self.discovery.problem()),
            Err(problem) => (Listing::default(), Some(problem)),
        };
        Ok(Response::new(StatusReply {
            problem: problem.unwrap_or_default(),
            tables: listing.tables,
            unreadable_tables: listing.unreadable,
            workers: self.discovery.statuses(),
        }))
    }
}

fn caller<T>(request: &Request<T>) -> Result<Caller, Status> {
    (request.extensions().get().cloned())
        .ok_or_else(|| Status::internal("the call passed no guard"))
}
