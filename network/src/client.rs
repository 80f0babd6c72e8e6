//! A client's blocking connection.

use std::sync::Arc;

use bytes::Bytes;
use futures::channel::mpsc;
use futures::executor::block_on;
use futures::{SinkExt, StreamExt};
use hushql_common::limits::RESPONSE_FRAME_BYTES;
use hushql_common::link::Outbox;
use hushql_common::wire::Failure;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::JoinHandle;
use tonic::Status;
use tonic::transport::Channel;

use crate::proto::coordinator_client::CoordinatorClient;
use crate::proto::{StatusReply, StatusRequest};
use crate::{Error, Tokens, Trust, channel, frames, root_cause};

/// The way to a server. It connects when it is first used, and again after a failure.
#[derive(Clone, Debug)]
pub struct Connection {
    url: String,
    channel: Channel,
    tokens: Tokens,
    background: Arc<Background>,
}

impl Connection {
    /// `trust` is for an `https://` URL, and defaults to the system's roots.
    pub fn new(url: &str, trust: Option<Trust>, tokens: Tokens) -> Result<Self, Error> {
        let trust = match (url.split_once("://"), trust) {
            (Some(("https", _)), None) => Some(Trust::new(None, None)?),
            (Some(("https", _)), trust) | (Some(("http", _)), trust @ None) => trust,
            (Some(("http", _)), Some(_)) => {
                return Err(Error::Setting(format!(
                    "TLS options are set, but {url} does not start with https://"
                )));
            }
            _ => {
                return Err(Error::Setting(format!(
                    "the server's URL must start with http:// or https://, unlike {url}"
                )));
            }
        };
        let background = Arc::new(Background::start()?);
        let _context = background.handle.enter();
        Ok(Self {
            url: url.into(),
            channel: channel::open(url, trust.as_ref())?,
            tokens,
            background: background.clone(),
        })
    }

    /// Opens the stream for one query.
    pub fn converse(&self) -> Frames {
        let (outbox, requests) = Outbox::channel();
        let request = self.tokens.request(frames::wrapped(requests));
        let mut client = self.client();
        let mut answers = frames::answers(async move { client.converse(request).await });
        // Bounded, so that a server cannot fill the memory of a client that is not reading.
        let (mut sender, inbox) = mpsc::channel(1);
        let pump = self.background.handle.spawn(async move {
            while let Some(answer) = answers.next().await
                && sender.send(answer).await.is_ok()
            {}
        });
        Frames {
            outbox,
            inbox,
            pump,
            connection: self.clone(),
        }
    }

    /// Asks a coordinator for its tables and workers.
    pub fn status(&self) -> Result<StatusReply, Error> {
        let (mut client, request) = (self.client(), self.tokens.request(StatusRequest {}));
        self.wait(async move { Ok(client.status(request).await?.into_inner()) })
    }

    /// Checks that a coordinator or worker is up and not draining.
    pub fn health(&self) -> Result<(), Error> {
        self.wait(channel::check_health(self.channel.clone()))
    }

    fn client(&self) -> CoordinatorClient<Channel> {
        CoordinatorClient::new(self.channel.clone()).max_decoding_message_size(RESPONSE_FRAME_BYTES)
    }

    fn wait<T: Send + 'static>(
        &self,
        call: impl Future<Output = Result<T, Status>> + Send + 'static,
    ) -> Result<T, Error> {
        block_on(self.background.handle.spawn(call))
            .map_err(|error| self.failed(&root_cause(&error)))?
            .map_err(|status| self.failed(&channel::cause(&status)))
    }

    fn failed(&self, cause: &str) -> Error {
        Error::Failed(format!("{}: {cause}", self.url))
    }
}

/// One query's frames, both ways. Dropping it cancels the query.
pub struct Frames {
    outbox: Outbox<Bytes>,
    inbox: mpsc::Receiver<Result<Bytes, Failure>>,
    pump: JoinHandle<()>,
    connection: Connection,
}

impl Frames {
    /// Queues a frame. A failure shows in [`Self::receive`].
    pub fn send(&self, sealed: Bytes) {
        self.outbox.send(sealed);
    }

    /// Waits for the next frame.
    pub fn receive(&mut self) -> Result<Bytes, Error> {
        block_on(self.inbox.next())
            .unwrap_or_else(|| Err(Failure::unavailable("the coordinator closed the stream")))
            .map_err(|failure| self.connection.failed(&failure.message))
    }
}

impl Drop for Frames {
    fn drop(&mut self) {
        self.pump.abort();
    }
}

/// A thread that answers the server's pings while the caller encrypts or idles.
#[derive(Debug)]
struct Background {
    handle: Handle,
    runtime: Option<Runtime>,
}

impl Background {
    fn start() -> Result<Self, Error> {
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("hushql-network")
            .enable_all()
            .build()
            .map_err(|error| Error::Failed(format!("cannot start a network thread: {error}")))?;
        Ok(Self {
            handle: runtime.handle().clone(),
            runtime: Some(runtime),
        })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        // A plain drop blocks, and panics if the caller is itself asynchronous.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
