//! A client's blocking connection.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::channel::mpsc;
use futures::executor::block_on;
use futures::{SinkExt, StreamExt};
use hushql_common::codec::Version;
use hushql_common::limits::RESPONSE_FRAME_BYTES;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::task::JoinHandle;
use tonic::Status;
use tonic::codegen::http::Response;
use tonic::transport::Channel;
use tower::ServiceExt;

use crate::bounded::Bounded;
use crate::error::root_cause;
use crate::proto::coordinator_client::CoordinatorClient;
use crate::proto::{StatusReply, StatusRequest};
use crate::{Error, Tokens, Trust, channel, frames};

/// Room for about 100,000 tables.
const STATUS_BYTES: usize = 16 << 20;

/// How long a client that is turned away tries again, and how often.
const PATIENCE: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(100);

/// The way to a server. It connects when it is first used, and again after a failure.
#[derive(Clone, Debug)]
pub struct Connection {
    url: String,
    channel: Channel,
    tokens: Tokens,
    /// Whether the server has ever answered.
    has_answered: Arc<AtomicBool>,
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
            has_answered: Arc::default(),
            background: background.clone(),
        })
    }

    /// Opens the stream for one query.
    pub fn converse(&self) -> Frames {
        let (outbox, requests) = mpsc::unbounded();
        let request = self
            .tokens
            .request(frames::wrapped(requests.boxed()), Version::OLDEST);
        let limit = Arc::new(AtomicUsize::new(RESPONSE_FRAME_BYTES));
        let shared = limit.clone();
        let bounded = move |response: Response<_>| response.map(|body| Bounded::new(body, shared));
        let mut client = CoordinatorClient::new(self.channel.clone().map_response(bounded))
            .max_decoding_message_size(RESPONSE_FRAME_BYTES);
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
            limit,
            deadline: None,
            opening: Opening::Unsent,
            connection: self.clone(),
        }
    }

    /// Asks a coordinator for its tables and workers.
    pub fn status(&self, timeout: Option<Duration>) -> Result<StatusReply, Error> {
        let mut client =
            CoordinatorClient::new(self.channel.clone()).max_decoding_message_size(STATUS_BYTES);
        let request = self.tokens.request(StatusRequest {}, Version::OLDEST);
        self.call(
            async move { Ok(client.status(request).await?.into_inner()) },
            timeout,
        )
    }

    /// Checks that a coordinator or worker is up and not draining.
    /// With `ready`, also that its store answers and that it can serve queries.
    pub fn health(&self, ready: bool, timeout: Option<Duration>) -> Result<(), Error> {
        self.call(
            channel::check_health(
                self.channel.clone(),
                if ready { channel::READY } else { "" },
            ),
            timeout,
        )
    }

    fn call<T: Send + 'static>(
        &self,
        call: impl Future<Output = Result<T, Status>> + Send + 'static,
        timeout: Option<Duration>,
    ) -> Result<T, Error> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        self.wait(self.background.handle.spawn(call), deadline)?
            .map_err(|error| self.failed(&root_cause(&error)))?
            .map_err(|status| self.failed(&channel::cause(&status)))
    }

    fn wait<T>(
        &self,
        event: impl Future<Output = T>,
        deadline: Option<Instant>,
    ) -> Result<T, Error> {
        let Some(deadline) = deadline else {
            return Ok(block_on(event));
        };
        // The background thread drives the timer.
        let _context = self.background.handle.enter();
        block_on(tokio::time::timeout_at(deadline.into(), event))
            .map_err(|_| self.failed("it gave no answer in time"))
    }

    fn failed(&self, cause: &str) -> Error {
        Error::Failed(format!("{}: {cause}", self.url))
    }
}

/// One query's frames, both ways. Dropping it cancels the query.
pub struct Frames {
    outbox: mpsc::UnboundedSender<Bytes>,
    inbox: mpsc::Receiver<Result<Bytes, Status>>,
    pump: JoinHandle<()>,
    limit: Arc<AtomicUsize>,
    deadline: Option<Instant>,
    opening: Opening,
    connection: Connection,
}

/// The first frame names a table and holds nothing encrypted, so it alone may be sent again.
enum Opening {
    Unsent,
    Unanswered(Bytes),
    Over,
}

impl Frames {
    /// Queues a frame. A failure shows in [`Self::receive`].
    pub fn send(&mut self, frame: Bytes) {
        self.opening = match self.opening {
            Opening::Unsent => Opening::Unanswered(frame.clone()),
            _ => Opening::Over,
        };
        let _ = self.outbox.unbounded_send(frame);
    }

    /// From now on, a larger frame is an error, and so is waiting past the deadline.
    pub fn expect(&mut self, bytes: usize, deadline: Option<Instant>) {
        self.limit.store(bytes, Ordering::Release);
        self.deadline = deadline;
    }

    /// Waits for the next frame.
    pub fn receive(&mut self) -> Result<Bytes, Error> {
        let (mut turned_away, mut cuts) = (None::<Instant>, 0..3);
        loop {
            let received = self.connection.wait(self.inbox.next(), self.deadline)?;
            let was_there =
                turned_away.is_some() || self.connection.has_answered.load(Ordering::Relaxed);
            match (
                received,
                std::mem::replace(&mut self.opening, Opening::Over),
            ) {
                (Some(Ok(frame)), _) => {
                    self.connection.has_answered.store(true, Ordering::Relaxed);
                    return Ok(frame);
                }
                (Some(Err(status)), Opening::Unanswered(first))
                    if (channel::is_turned_away(&status, was_there)
                        && turned_away.get_or_insert_with(Instant::now).elapsed() < PATIENCE)
                        || (channel::is_cut(&status) && cuts.next().is_some()) =>
                {
                    std::thread::sleep(PAUSE);
                    let (limit, deadline) = (self.limit.load(Ordering::Acquire), self.deadline);
                    *self = self.connection.converse();
                    self.expect(limit, deadline);
                    self.send(first);
                }
                (Some(Err(status)), _) => {
                    return Err(self.connection.failed(&frames::failure(status).message));
                }
                (None, _) => {
                    return Err(self.connection.failed("the coordinator closed the stream"));
                }
            }
        }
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
            // A thread that idles after resolving a name waits in a table that the whole process
            // shares, and a forked child would inherit its entry there without the thread.
            .thread_keep_alive(Duration::ZERO)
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
