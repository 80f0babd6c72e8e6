//! The service that coordinators call.

use std::sync::Arc;

use futures::Stream;
use hushql_actor::{Link, Outbox};
use hushql_common::limits::WORKER_FRAME_BYTES;
use hushql_common::wire::{Order, Report};
use tokio::sync::watch;
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;
use tonic::{Request, Response, Status, Streaming};

use super::connections::Connected;
use super::gate::{Gate, Replies};
use super::guard::{self, Guard};
use super::messages;
use super::mount::Mount;
use super::reload::Reloaded;
use crate::proto::worker_server::{SERVICE_NAME, Worker, WorkerServer};
use crate::proto::{Frame, Greeting};
use crate::{Error, Listener, Metrics, Settings, frames};

/// Hands each coordinator's stream to a worker actor.
pub struct WorkerService {
    open: Box<dyn Fn(Link<Report, Order>) + Send + Sync>,
    guard: Reloaded<Guard>,
    mount: Arc<Mount>,
    shortfall: watch::Receiver<Option<String>>,
    gate: Gate,
}

impl WorkerService {
    /// `open` is given the worker's end of each task's stream. While `shortfall` says why it cannot
    /// serve some table, it is not ready, but still takes tasks for the others.
    pub fn new(
        settings: &Settings,
        listener: &Listener,
        mount: Arc<Mount>,
        shortfall: watch::Receiver<Option<String>>,
        open: impl Fn(Link<Report, Order>) + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let own = settings.clone();
        Ok(Self {
            open: Box::new(open),
            guard: Reloaded::new(&[&settings.worker_token_file], move || {
                Guard::new(&own.worker_tokens()?)
            })?,
            mount,
            shortfall,
            gate: listener.gate(),
        })
    }

    /// Serves until the first of `stops`, and then drains. A second one cuts that short.
    pub async fn serve(
        self,
        listener: Listener,
        metrics: Arc<Metrics>,
        stops: impl Stream<Item = ()>,
    ) -> Result<(), Error> {
        let (mount, guard) = (self.mount.clone(), self.guard.clone());
        let shortfall = self.shortfall.clone();
        let service = WorkerServer::new(self).max_decoding_message_size(WORKER_FRAME_BYTES);
        let guarded = InterceptedService::new(service, move |request: Request<()>| {
            let checked = guard
                .get()
                .check(request.metadata(), "coordinator", "worker");
            checked.inspect_err(|status| metrics.rejected(status))?;
            Connected::authenticate_sender(&request);
            Ok(request)
        });
        listener
            .serve(
                Routes::new(guarded),
                SERVICE_NAME,
                || mount.problem().or_else(|| shortfall.borrow().clone()),
                stops,
            )
            .await
    }
}

#[tonic::async_trait]
impl Worker for WorkerService {
    type WorkStream = Replies;

    async fn work(&self, request: Request<Streaming<Frame>>) -> Result<Response<Replies>, Status> {
        let version = guard::version(request.metadata(), "coordinator", "worker")?;
        let pass = self.gate.enter()?;
        let (outbox, reports) = Outbox::channel();
        let inbox = messages::decoded(frames::received(request.into_inner()));
        (self.open)(Link { outbox, inbox });
        Ok(pass.respond(messages::encoded(reports, version)))
    }

    async fn greet(&self, request: Request<Greeting>) -> Result<Response<Greeting>, Status> {
        self.gate.enter()?;
        self.mount
            .expect(request.into_inner())
            .await
            .map_err(Status::unavailable)?;
        Ok(Response::new(Greeting {
            shortfall: self.shortfall.borrow().clone().unwrap_or_default(),
            ..Greeting::default()
        }))
    }
}
