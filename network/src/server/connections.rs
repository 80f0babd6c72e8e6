//! Accepts connections, and ends those that are silent, idle or in the way of a drain.

use std::convert::Infallible;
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
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, watch};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tonic::Status;
use tonic::body::Body;
use tower::ServiceExt;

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

pub(super) struct Connections {
    pub router: Router,
    pub tls: Option<Reloaded<TlsAcceptor>>,
    pub gate: Gate,
    pub stall: Duration,
    /// One permit for each connection.
    pub seats: Arc<Semaphore>,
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
    _seat: OwnedSemaphorePermit,
}

impl Connections {
    pub async fn accept(self: Arc<Self>, socket: TcpListener) {
        loop {
            match (
                socket.accept().await,
                self.seats.clone().try_acquire_owned(),
            ) {
                (Ok((stream, _)), Ok(seat)) => {
                    let this = self.clone();
                    tokio::spawn(async move {
                        this.secure(stream, seat).await;
                    });
                }
                (Ok((_, peer)), Err(_)) => tracing::debug!(%peer, "too many connections"),
                (Err(cause), _) => {
                    tracing::warn!(%cause, "a connection could not be accepted");
                    sleep(BACK_OFF).await;
                }
            }
        }
    }

    async fn secure(self: Arc<Self>, stream: TcpStream, seat: OwnedSemaphorePermit) {
        let _ = stream.set_nodelay(true);
        match &self.tls {
            None => self.serve(stream, seat).await,
            Some(tls) => {
                if let Ok(Ok(stream)) = timeout(self.stall, tls.get().accept(stream)).await {
                    self.serve(stream, seat).await;
                }
            }
        }
    }

    async fn serve(
        self: Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        seat: OwnedSemaphorePermit,
    ) {
        let called = Arc::new(Notify::new());
        let (this, caller) = (
            Arc::new(Connected {
                connections: self.clone(),
                _seat: seat,
            }),
            called.clone(),
        );
        let service = service_fn(move |request| {
            caller.notify_one();
            this.clone().call(request)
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
        let mut request = request.map(|body| Bounded::checked(Body::new(body), self.admitter()));
        request.extensions_mut().insert(self.clone());
        let response = self.connections.router.clone().oneshot(request).await?;
        Ok(response.map(|body| Paced::new(Body::new(body), self.stall())))
    }
}
