//! What both services share: the socket, TLS, health checks, and draining.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::pin::pin;
use std::time::Duration;

use futures::channel::oneshot;
use futures::{FutureExt, Stream, StreamExt};
use tokio::net::TcpListener;
use tokio::time::{interval, sleep};
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic_health::ServingStatus::{NotServing, Serving};

use super::gate::Gate;
use crate::error::{read_file, root_cause};
use crate::{Error, Role, Settings};

const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(20);
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const READINESS_INTERVAL: Duration = Duration::from_millis(250);
const STREAMS_PER_CONNECTION: u32 = 1024;

/// A bound socket whose guards are in order.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    server: Server,
    drain: Duration,
}

impl Listener {
    /// Binds `settings.listen`, unless that would expose an unguarded service.
    pub async fn bind(role: Role, settings: &Settings) -> Result<Self, Error> {
        let address = resolve("listen", &settings.listen)?;
        let missing = missing_guards(role, settings)?;
        if !address.ip().is_loopback() && !missing.is_empty() {
            let missing = missing.join(", ");
            if !settings.allow_insecure {
                return Err(Error::Setting(format!(
                    "{address} is beyond loopback, and these are not set: {missing}. \
                     Set them, or give --allow-insecure on a network that you trust"
                )));
            }
            tracing::warn!(missing, "listening beyond loopback without every guard");
        }
        let server = configure(settings)?;
        let (socket, address) = bind(address).await?;
        Ok(Self {
            socket,
            address,
            server,
            drain: Duration::from_secs(settings.drain_seconds.into()),
        })
    }

    /// The address, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until the first of `stops`, and then drains. `ready` is the health of `service`.
    pub(crate) async fn serve(
        mut self,
        routes: Routes,
        service: &str,
        ready: impl Fn() -> bool,
        gate: Gate,
        stops: impl Stream<Item = ()>,
    ) -> Result<(), Error> {
        let (mut health, health_service) = tonic_health::server::health_reporter();
        let (finish, finished) = oneshot::channel::<()>();
        let serving = self
            .server
            .add_routes(routes)
            .add_service(health_service)
            .serve_with_incoming_shutdown(
                TcpIncoming::from(self.socket).with_nodelay(Some(true)),
                finished.map(drop),
            );
        let mut stops = pin!(stops);
        let supervising = async {
            let (mut ticks, mut reported) = (interval(READINESS_INTERVAL), None);
            loop {
                let status = if ready() { Serving } else { NotServing };
                if reported.replace(status) != Some(status) {
                    health.set_service_status(service, status).await;
                }
                tokio::select! {
                    _ = ticks.tick() => {}
                    _ = stops.next() => break,
                }
            }
            gate.close();
            health.set_service_status("", NotServing).await;
            health.set_service_status(service, NotServing).await;
            tracing::info!("draining");
            // The socket stays open meanwhile, so that health checks get an answer.
            let draining = async {
                gate.emptied().await;
                // This ends the streams of health watchers, which would keep connections open.
                health.clear_service_status("").await;
                health.clear_service_status(service).await;
                drop(finish);
                std::future::pending::<()>().await;
            };
            let _ = tokio::time::timeout(self.drain, async {
                tokio::select! {
                    () = draining => {}
                    Some(()) = stops.next() => {}
                }
            })
            .await;
            // An idle server needs a moment to close its connections, even with no time to drain.
            sleep(READINESS_INTERVAL).await;
        };
        tokio::select! {
            outcome = serving => outcome.map_err(|error| Error::Failed(root_cause(&error))),
            () = supervising => Err(Error::Failed("stopped with work still running".into())),
        }
    }
}

pub(crate) fn resolve(key: &str, address: &str) -> Result<SocketAddr, Error> {
    let bad =
        |cause: String| Error::Setting(format!("{key} = {address:?} is no HOST:PORT: {cause}"));
    address
        .to_socket_addrs()
        .map_err(|error| bad(error.to_string()))?
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| bad("it has no address".into()))
}

pub(crate) async fn bind(address: SocketAddr) -> Result<(TcpListener, SocketAddr), Error> {
    let failed = |error| Error::Failed(format!("cannot listen on {address}: {error}"));
    let socket = TcpListener::bind(address).await.map_err(failed)?;
    let address = socket.local_addr().map_err(failed)?;
    Ok((socket, address))
}

fn missing_guards(role: Role, settings: &Settings) -> Result<Vec<&'static str>, Error> {
    let coordinates = role == Role::Coordinator;
    let guards = [
        ("tls_cert", settings.tls_cert.is_empty()),
        (
            "token_file",
            coordinates && settings.client_tokens()?.is_empty(),
        ),
        ("worker_token_file", settings.worker_tokens()?.is_empty()),
        (
            "tls_ca",
            coordinates && settings.tls_ca.is_empty() && !settings.workers_are_on_loopback(),
        ),
    ];
    let missing = guards.into_iter().filter(|&(_, missing)| missing);
    Ok(missing.map(|(key, _)| key).collect())
}

fn configure(settings: &Settings) -> Result<Server, Error> {
    let server = Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT))
        .max_concurrent_streams(STREAMS_PER_CONNECTION);
    let Settings {
        tls_cert, tls_key, ..
    } = settings;
    if tls_cert.is_empty() {
        return Ok(server);
    }
    let identity = Identity::from_pem(
        read_file("certificate", Path::new(tls_cert))?,
        read_file("private key", Path::new(tls_key))?,
    );
    let tls = ServerTlsConfig::new().identity(identity);
    server
        .tls_config(tls.timeout(HANDSHAKE_TIMEOUT))
        .map_err(|error| {
            Error::Setting(format!(
                "cannot use the certificate {tls_cert} with the key {tls_key}: {}",
                root_cause(&error)
            ))
        })
}
