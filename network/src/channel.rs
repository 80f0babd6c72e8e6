//! Outgoing connections, from a client or a coordinator.

use std::error::Error as _;
use std::path::Path;
use std::time::Duration;

use hushql_common::limits::SILENCE;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::Error;
use crate::error::{read_file, root_cause};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_secs(3);

/// How a server's certificate is checked.
#[derive(Clone, Debug)]
pub struct Trust(ClientTlsConfig);

impl Trust {
    /// Trusts the PEM file `ca`, or else the system's roots. `name` replaces the URL's host.
    pub fn new(ca: Option<&Path>, name: Option<&str>) -> Result<Self, Error> {
        let mut config = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
        if let Some(name) = name {
            config = config.domain_name(name);
        }
        let Some(ca) = ca else {
            return Ok(Self(config.with_native_roots()));
        };
        let pem = read_file("CA file", ca)?;
        if !pem.contains("BEGIN CERTIFICATE") {
            return Err(Error::Setting(format!(
                "the CA file {} holds no PEM certificate",
                ca.display()
            )));
        }
        Ok(Self(config.ca_certificate(Certificate::from_pem(pem))))
    }
}

/// A channel that connects when it is used, and again after a failure. It needs a runtime.
pub(crate) fn open(url: &str, trust: Option<&Trust>) -> Result<Channel, Error> {
    let bad = |error| Error::Setting(format!("cannot use {url}: {}", root_cause(&error)));
    let mut endpoint = Endpoint::from_shared(url.to_owned())
        .map_err(bad)?
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(SILENCE)
        .keep_alive_while_idle(true);
    if let Some(Trust(config)) = trust {
        endpoint = endpoint.tls_config(config.clone()).map_err(bad)?;
    }
    Ok(endpoint.connect_lazy())
}

/// Runs the standard health check on the server as a whole.
pub(crate) async fn check_health(channel: Channel) -> Result<(), Status> {
    let request = HealthCheckRequest::default();
    let reply = HealthClient::new(channel).check(request).await?;
    match reply.get_ref().status() {
        ServingStatus::Serving => Ok(()),
        _ => Err(Status::unavailable("it is shutting down")),
    }
}

/// Why a call failed, for a person to read.
pub(crate) fn cause(status: &Status) -> String {
    match (status.source(), status.code()) {
        (Some(source), _) => root_cause(source),
        (None, Code::Unimplemented) => {
            "it is another kind of server, or another version of hushql".into()
        }
        (None, _) => status.message().into(),
    }
}
