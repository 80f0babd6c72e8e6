//! What both services share: the socket, TLS, health checks, and draining.

use std::net::{SocketAddr, ToSocketAddrs};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures::{Stream, StreamExt};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio::time::{interval, timeout};
use tonic::service::Routes;
use tonic_health::ServingStatus::{NotServing, Serving};

use super::admission::Admission;
use super::connections::Connections;
use super::gate::Gate;
use super::tls;
use crate::channel::READY;
use crate::{Error, Role, Settings};

const READINESS_INTERVAL: Duration = Duration::from_millis(250);

/// A bound socket whose guards are in order.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    connections: Connections,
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
        let tls = tls::acceptor(settings)?;
        let (socket, address) = bind(address).await?;
        let connections = Connections {
            router: Router::new(),
            tls,
            gate: Gate::default(),
            stall: Duration::from_secs(settings.stall_seconds.into()),
            admission: Admission::new(address.port(), settings.connections_at_once),
            inbound: Arc::new(Semaphore::new(
                (settings.memory(role).inbound >> 10).min(1 << 28) as usize,
            )),
            copies: if role == Role::Worker { 1 } else { 2 },
            largest_message: settings.largest_message(role),
            busy: watch::Sender::default(),
        };
        Ok(Self {
            socket,
            address,
            connections,
            drain: Duration::from_secs(settings.drain_seconds.into()),
        })
    }

    /// The address, with the port that the system chose if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(crate) fn gate(&self) -> Gate {
        self.connections.gate.clone()
    }

    /// Serves until the first of `stops`, and then drains. `problem` says why `service` is not ready.
    pub(crate) async fn serve(
        self,
        routes: Routes,
        service: &str,
        problem: impl Fn() -> Option<String>,
        stops: impl Stream<Item = ()>,
    ) -> Result<(), Error> {
        let (mut health, health_service) = tonic_health::server::health_reporter();
        let router = routes
            .add_service(health_service)
            .prepare()
            .into_axum_router();
        let connections = Arc::new(Connections {
            router,
            ..self.connections
        });
        let (mut stops, mut ticks, mut reported) =
            (pin!(stops), interval(READINESS_INTERVAL), None);
        let mut socket = Some(self.socket);
        loop {
            let problem = problem();
            if reported.replace(problem.clone()).as_ref() != Some(&problem) {
                for name in [service, READY] {
                    health
                        .set_service_status(
                            name,
                            if problem.is_none() {
                                Serving
                            } else {
                                NotServing
                            },
                        )
                        .await;
                }
                match problem {
                    Some(cause) => tracing::info!(cause, "not ready"),
                    None => tracing::info!("ready"),
                }
            }
            // The socket stays open to the end, so that health checks get an answer.
            if let Some(socket) = socket.take() {
                tokio::spawn(connections.clone().accept(socket));
            }
            tokio::select! {
                _ = ticks.tick() => {}
                _ = stops.next() => break,
            }
        }
        connections.gate.close();
        for name in ["", service, READY] {
            health.set_service_status(name, NotServing).await;
        }
        tracing::info!("draining");
        let outcome = tokio::select! {
            biased;
            emptied = timeout(self.drain, connections.gate.emptied()) => emptied.ok(),
            Some(()) = stops.next() => None,
        };
        outcome.ok_or_else(|| Error::Failed("stopped with work still running".into()))?;
        // This ends the streams of health watchers, which would keep connections open.
        for name in ["", service, READY] {
            health.clear_service_status(name).await;
        }
        // The last replies' last bytes are still on their way.
        let _ = timeout(connections.stall, connections.busy.closed()).await;
        Ok(())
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
