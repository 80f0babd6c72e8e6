//! The service that coordinators call, and their way to it.

use std::sync::Arc;

use futures::Stream;
use hushql_common::limits::WORKER_FRAME_BYTES;
use hushql_common::link::{Link, Outbox};
use hushql_common::plan::Plan;
use hushql_common::wire::{Order, Report};
use hushql_coordinator::WorkerHandle;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Request, Response, Status, Streaming};

use crate::gate::{Gate, Replies};
use crate::proto::worker_client::WorkerClient;
use crate::proto::worker_server::{SERVICE_NAME, Worker, WorkerServer};
use crate::proto::{Frame, Greeting};
use crate::{Error, Listener, Metrics, Settings, Tokens, channel, frames};

/// Hands each coordinator's stream to a worker actor.
pub struct WorkerService {
    open: Box<dyn Fn(Link<Report, Order>) + Send + Sync>,
    tokens: Tokens,
    gate: Gate,
}

impl WorkerService {
    /// `open` is given the worker's end of each task's stream.
    pub fn new(
        settings: &Settings,
        open: impl Fn(Link<Report, Order>) + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        Ok(Self {
            open: Box::new(open),
            tokens: settings.worker_tokens()?,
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
        let service = WorkerServer::new(self).max_decoding_message_size(WORKER_FRAME_BYTES);
        let guarded = InterceptedService::new(service, move |request: Request<()>| {
            let checked = tokens.check(request.metadata(), "coordinator", "worker");
            checked.inspect_err(|status| metrics.rejected(status, request.remote_addr()))?;
            Ok(request)
        });
        listener
            .serve(Routes::new(guarded), SERVICE_NAME, || true, gate, stops)
            .await
    }
}

#[tonic::async_trait]
impl Worker for WorkerService {
    type WorkStream = Replies;

    async fn work(&self, request: Request<Streaming<Frame>>) -> Result<Response<Replies>, Status> {
        let pass = self.gate.enter()?;
        let (outbox, reports) = Outbox::channel();
        let inbox = frames::opened(frames::received(request.into_inner()));
        (self.open)(Link { outbox, inbox });
        Ok(pass.respond(frames::sealed(reports)))
    }

    async fn greet(&self, _: Request<Greeting>) -> Result<Response<Greeting>, Status> {
        self.gate.enter().map(|_| Response::new(Greeting {}))
    }
}

/// A coordinator's way to the worker at one address.
pub(crate) struct RemoteWorker {
    pub(crate) name: String,
    pub(crate) channel: Channel,
    pub(crate) tokens: Tokens,
}

impl RemoteWorker {
    /// Checks that the worker is healthy, and accepts this coordinator.
    pub(crate) async fn probe(&self) -> Result<(), Status> {
        channel::check_health(self.channel.clone()).await?;
        let greeting = self.tokens.request(Greeting {});
        self.client().greet(greeting).await.map(drop)
    }

    fn client(&self) -> WorkerClient<Channel> {
        WorkerClient::new(self.channel.clone()).max_decoding_message_size(WORKER_FRAME_BYTES)
    }
}

impl WorkerHandle<Plan> for RemoteWorker {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> Link<Order, Report> {
        let (outbox, orders) = Outbox::channel();
        let request = self.tokens.request(frames::sealed(orders));
        let mut client = self.client();
        let reports = frames::answers(async move { client.work(request).await });
        Link {
            outbox,
            inbox: frames::opened(reports),
        }
    }
}
