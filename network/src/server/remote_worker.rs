//! A coordinator's way to a worker.

use futures::{StreamExt, TryStreamExt};
use hushql_actor::{Link, Outbox};
use hushql_common::codec::Version;
use hushql_common::limits::WORKER_FRAME_BYTES;
use hushql_common::wire::{Order, Report};
use hushql_coordinator::WorkerHandle;
use tonic::Status;
use tonic::transport::Channel;

use super::messages;
use super::reload::Reloaded;
use crate::proto::Greeting;
use crate::proto::worker_client::WorkerClient;
use crate::{Tokens, channel, frames};

/// A coordinator's way to the worker at one address.
pub(crate) struct RemoteWorker {
    pub(crate) name: String,
    pub(crate) channel: Channel,
    pub(super) tokens: Reloaded<Tokens>,
}

impl RemoteWorker {
    /// Checks that the worker is healthy, accepts this coordinator, and has its store. Returns its answer.
    pub(crate) async fn probe(&self, greeting: Greeting) -> Result<Greeting, Status> {
        channel::check_health(self.channel.clone(), "").await?;
        let greeting = self.tokens.get().request(greeting, Version::NEWEST);
        Ok(self.client().greet(greeting).await?.into_inner())
    }

    fn client(&self) -> WorkerClient<Channel> {
        WorkerClient::new(self.channel.clone()).max_decoding_message_size(WORKER_FRAME_BYTES)
    }
}

impl WorkerHandle for RemoteWorker {
    fn name(&self) -> &str {
        &self.name
    }

    fn open(&self) -> Link<Order, Report> {
        let (outbox, orders) = Outbox::channel();
        let request = self
            .tokens
            .get()
            .request(messages::encoded(orders, Version::NEWEST), Version::NEWEST);
        let mut client = self.client();
        let reports = frames::answers(async move { client.work(request).await });
        Link {
            outbox,
            inbox: messages::decoded(reports.map_err(frames::failure).boxed()),
        }
    }
}
