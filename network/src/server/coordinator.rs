//! The service that clients call.

use std::sync::Arc;

use bytes::Bytes;
use futures::Stream;
use futures::future::BoxFuture;
use hushql_actor::{Link, Outbox};
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::{Request, Response, Status, Streaming};

use super::gate::{Gate, Replies};
use super::guard;
use crate::proto::coordinator_server::{Coordinator, CoordinatorServer, SERVICE_NAME};
use crate::proto::{Frame, StatusReply, StatusRequest, TableStatus};
use crate::{Discovery, Error, Listener, Metrics, Settings, Tokens, frames};

/// Where `status` learns about tables.
pub trait Tables: Send + Sync {
    /// Every table, or why they cannot be listed.
    fn list(&self) -> BoxFuture<'_, Result<Vec<TableStatus>, String>>;
}

/// Hands each client's stream to a coordinator actor.
pub struct CoordinatorService {
    open: Box<dyn Fn(Link<Bytes, Bytes>) + Send + Sync>,
    tables: Arc<dyn Tables>,
    discovery: Arc<Discovery>,
    tokens: Tokens,
    max_request_bytes: usize,
    gate: Gate,
}

impl CoordinatorService {
    /// `open` is given the coordinator's end of each conversation.
    pub fn new(
        settings: &Settings,
        tables: Arc<dyn Tables>,
        discovery: Arc<Discovery>,
        open: impl Fn(Link<Bytes, Bytes>) + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let tokens = settings.client_tokens()?;
        if tokens.overlap(&settings.worker_tokens()?) {
            return Err(Error::Setting(
                "the worker token must differ from the clients' tokens".into(),
            ));
        }
        Ok(Self {
            open: Box::new(open),
            tables,
            discovery,
            tokens,
            max_request_bytes: settings.max_request_bytes(),
            gate: Gate::default(),
        })
    }

    /// Serves until the first of `stops`, and then drains. A second one cuts that short.
    pub async fn serve(
        self,
        listener: Listener,
        metrics: Arc<Metrics>,
        stops: impl Stream<Item = ()>,
    ) -> Result<(), Error> {
        let (gate, tokens) = (self.gate.clone(), self.tokens.clone());
        let (discovery, limit) = (self.discovery.clone(), self.max_request_bytes);
        let service = CoordinatorServer::new(self).max_decoding_message_size(limit);
        // An interceptor runs before any of the body is read.
        let guarded = InterceptedService::new(service, move |request: Request<()>| {
            let checked = guard::check(&tokens, request.metadata(), "client", "server");
            checked.inspect_err(|status| metrics.rejected(status, request.remote_addr()))?;
            Ok(request)
        });
        let ready = || discovery.problem().is_none();
        listener
            .serve(Routes::new(guarded), SERVICE_NAME, ready, gate, stops)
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
        let pass = self.gate.enter()?;
        let (outbox, responses) = Outbox::channel();
        let inbox = frames::received(request.into_inner());
        (self.open)(Link { outbox, inbox });
        Ok(pass.respond(frames::wrapped(responses)))
    }

    async fn status(&self, _: Request<StatusRequest>) -> Result<Response<StatusReply>, Status> {
        let (tables, problem) = match self.tables.list().await {
            Ok(tables) if self.gate.is_closed() => {
                (tables, Some("the coordinator is shutting down".into()))
            }
            Ok(tables) => (tables, self.discovery.problem()),
            Err(problem) => (Vec::new(), Some(problem)),
        };
        Ok(Response::new(StatusReply {
            problem: problem.unwrap_or_default(),
            tables,
            workers: self.discovery.statuses(),
        }))
    }
}
