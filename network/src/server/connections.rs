//! Accepts connections, and ends those that are silent, idle, evicted or in the way of a drain.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, Semaphore, watch};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tonic::Status;
use tonic::body::Body;
use tower::ServiceExt;

use super::admission::{Admission, Seat};
use super::gate::Gate;
use super::paced::Paced;
use super::reload::Reloaded;
use crate::bounded::Bounded;

const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(20);
const STREAMS_PER_CONNECTION: u32 = 1024;
/// A connection with no new call for this long is told to go, once its calls have ended.
const IDLE: Duration = Duration::from_secs(300);
/// The pause after a failure to accept, as when descriptors have run out.
const BACK_OFF: Duration = Duration::from_millis(200);
/// Smaller messages are bounded by the number of calls alone.
const SMALL_BYTES: usize = 1 << 19;
/// The start of the path of each health call. No other call's body is read without a token.
const HEALTH_PATH: &str = "/grpc.health.v1.Health/";
/// A health request holds only the name of a service.
const HEALTH_REQUEST_BYTES: usize = 1 << 10;
/// The health calls that one connection may have open. A watch lasts, and takes memory.
const HEALTH_CALLS_PER_CONNECTION: usize = 16;
/// The connections of a port that serves only pages for monitors.
const MONITORS_AT_ONCE: usize = 16;

pub(super) struct Connections {
    pub router: Router,
    pub tls: Option<Reloaded<TlsAcceptor>>,
    pub gate: Gate,
    pub stall: Duration,
    pub admission: Arc<Admission>,
    /// One permit for each KiB of large messages. A call holds those of its latest two.
    pub inbound: Arc<Semaphore>,
    /// How often a message is in memory, besides what its query or task sets aside for it.
    pub copies: usize,
    pub largest_message: usize,
    /// Each connection that has made a call has a receiver.
    pub busy: watch::Sender<()>,
}

/// One connection. Every request carries it, so that a WebSocket keeps its seat.
pub(super) struct Connected {
    connections: Arc<Connections>,
    seat: Seat,
    /// One permit for each health call that may be open.
    health_calls: Arc<Semaphore>,
}

impl Connections {
    /// For a port with no TLS, no token and no large messages.
    pub fn for_monitors(router: Router, port: u16, stall: Duration) -> Self {
        Self {
            router,
            tls: None,
            gate: Gate::default(),
            stall,
            admission: Admission::new(port, MONITORS_AT_ONCE),
            inbound: Arc::new(Semaphore::new(0)),
            copies: 1,
            largest_message: 0,
            busy: watch::Sender::default(),
        }
    }

    pub async fn accept(self: Arc<Self>, socket: TcpListener) {
        loop {
            match socket.accept().await {
                Ok((stream, peer)) => {
                    tokio::spawn(self.clone().admit(stream, peer));
                }
                Err(cause) => {
                    tracing::warn!(%cause, "a connection could not be accepted");
                    sleep(BACK_OFF).await;
                }
            }
        }
    }

    /// Serves a connection for as long as it has a seat.
    async fn admit(self: Arc<Self>, stream: TcpStream, peer: SocketAddr) {
        let Some(seat) = self.admission.admit(peer).await else {
            return;
        };
        let connected = Arc::new(Connected {
            connections: self.clone(),
            seat,
            health_calls: Arc::new(Semaphore::new(HEALTH_CALLS_PER_CONNECTION)),
        });
        // This timer starts first, so a connection that is closed for its silence is logged too.
        let overstay = sleep(self.stall);
        let watched = async {
            overstay.await;
            connected.seat.log_if_anonymous();
            std::future::pending().await
        };
        tokio::select! {
            biased;
            () = connected.evicted() => {}
            () = watched => {}
            () = self.secure(stream, connected.clone()) => {}
        }
    }

    async fn secure(&self, stream: TcpStream, connected: Arc<Connected>) {
        let _ = stream.set_nodelay(true);
        match &self.tls {
            None => self.serve(stream, connected).await,
            Some(tls) => {
                if let Ok(Ok(stream)) = timeout(self.stall, tls.get().accept(stream)).await {
                    self.serve(stream, connected).await;
                }
            }
        }
    }

    async fn serve(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        connected: Arc<Connected>,
    ) {
        let called = Arc::new(Notify::new());
        let caller = called.clone();
        let service = service_fn(move |request| {
            caller.notify_one();
            connected.clone().call(request)
        });
        let mut builder = Builder::new(TokioExecutor::new());
        builder.http1().timer(TokioTimer::new());
        builder
            .http2()
            .timer(TokioTimer::new())
            .keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT)
            .max_concurrent_streams(STREAMS_PER_CONNECTION);
        let mut connection =
            pin!(builder.serve_connection_with_upgrades(TokioIo::new(stream), service));
        tokio::select! {
            _ = &mut connection => return,
            () = sleep(self.stall) => return,
            () = called.notified() => {}
        }
        let _busy = self.busy.subscribe();
        loop {
            tokio::select! {
                _ = &mut connection => return,
                () = called.notified() => {}
                () = sleep(IDLE) => break,
                () = self.gate.closed() => break,
            }
        }
        // GOAWAY: running calls go on, and the client makes its next on a new connection.
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }
}

impl Connected {
    /// Notes that a call on it has passed the guard, so that it keeps its seat.
    pub fn authenticate(&self) {
        self.seat.authenticate();
    }

    /// The same, for the connection that carries this request.
    pub fn authenticate_sender<T>(request: &tonic::Request<T>) {
        if let Some(connected) = request.extensions().get::<Arc<Self>>() {
            connected.authenticate();
        }
    }

    /// Ends when its seat has gone to another connection. Whoever has its socket must then drop it.
    pub async fn evicted(&self) {
        self.seat.evicted().await;
    }

    /// How long its peer may leave a response unread.
    pub fn stall(&self) -> Duration {
        self.connections.stall
    }

    /// For one call: sets memory aside for each message, by its declared length.
    pub fn admitter(&self) -> impl FnMut(usize) -> Result<(), Status> + use<> {
        let (inbound, largest, mut held) = (
            self.connections.inbound.clone(),
            self.connections.largest_message,
            Vec::new(),
        );
        let copies = self.connections.copies;
        move |bytes: usize| {
            // One over the size limit is refused as that.
            if (SMALL_BYTES..=largest).contains(&bytes) {
                held.drain(..held.len().saturating_sub(1));
                let permit = inbound
                    .clone()
                    .try_acquire_many_owned((copies * (bytes >> 10)) as u32);
                held.push(permit.map_err(|_| {
                    Status::resource_exhausted(
                        "it is busy, with no memory for so large a message now: try again later",
                    )
                })?);
            }
            Ok(())
        }
    }

    async fn call(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Paced>, Infallible> {
        if request.uri().path().starts_with(HEALTH_PATH) {
            return self.health_call(request).await;
        }
        let mut request = request.map(|body| Bounded::checked(Body::new(body), self.admitter()));
        request.extensions_mut().insert(self.clone());
        let response = self.connections.router.clone().oneshot(request).await?;
        Ok(response.map(|body| Paced::new(Body::new(body), self.stall(), None)))
    }

    /// It needs no token, so it gets none of the memory for large messages.
    async fn health_call(&self, request: Request<Incoming>) -> Result<Response<Paced>, Infallible> {
        let Ok(permit) = self.health_calls.clone().try_acquire_owned() else {
            let refusal = Status::resource_exhausted(format!(
                "a connection may have {HEALTH_CALLS_PER_CONNECTION} health calls open at once"
            ));
            let response = refusal.into_http();
            return Ok(response.map(|body| Paced::new(body, self.stall(), None)));
        };
        let limit = Arc::new(HEALTH_REQUEST_BYTES.into());
        let request = request.map(|body| Bounded::new(Body::new(body), limit));
        let response = self.connections.router.clone().oneshot(request).await?;
        Ok(response.map(|body| Paced::new(Body::new(body), self.stall(), Some(permit))))
    }
}
