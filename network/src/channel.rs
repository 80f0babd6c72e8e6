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

/// What a draining server says to new work.
pub(crate) const SHUTTING_DOWN: &str = "it is shutting down";
/// The health service that says whether queries can be served.
pub(crate) const READY: &str = "ready";

/// Runs the standard health check on a service, or on the server as a whole for `""`.
pub(crate) async fn check_health(channel: Channel, service: &str) -> Result<(), Status> {
    let request = HealthCheckRequest {
        service: service.into(),
    };
    let reply = HealthClient::new(channel).check(request).await?;
    match (reply.get_ref().status(), service) {
        (ServingStatus::Serving, _) => Ok(()),
        (_, "") => Err(Status::unavailable(SHUTTING_DOWN)),
        _ => Err(Status::unavailable(
            "it is not ready: its log says why, as does `hushql status` for a coordinator",
        )),
    }
}

/// Whether a call failed because its server is leaving. If one `was_there`, being gone counts too.
pub(crate) fn is_turned_away(status: &Status, was_there: bool) -> bool {
    let mut causes = std::iter::successors(status.source(), |&cause| cause.source());
    let is_leaving =
        |cause: &(dyn std::error::Error + 'static)| match cause.downcast_ref::<h2::Error>() {
            Some(error) => matches!(
                error.reason(),
                Some(h2::Reason::NO_ERROR | h2::Reason::REFUSED_STREAM)
            ),
            None => false,
        };
    status.message() == SHUTTING_DOWN
        || status.code() == Code::Cancelled
        || causes.any(is_leaving)
        || (was_there && status.source().is_some())
}

/// Why a call failed, for a person to read.
pub(crate) fn cause(status: &Status) -> String {
    match (status.source(), status.code()) {
        (Some(source), _) => match root_cause(source) {
            cause if cause.contains("unexpected internal error") => format!(
                "{cause}; if a proxy is in between, it may limit the size of a request, as nginx does by default"
            ),
            cause => cause,
        },
        (None, Code::Unimplemented) => {
            "it is another kind of server, or another version of hushql".into()
        }
        (None, _) => status.message().into(),
    }
}

/// Whether a connection was made and then cut, as by a balancer whose server has just gone.
pub(crate) fn is_cut(status: &Status) -> bool {
    use std::io::{self, ErrorKind};
    std::iter::successors(status.source(), |&cause| cause.source()).any(|cause| {
        let inner = cause.downcast_ref().and_then(h2::Error::get_io);
        let kind = inner.or(cause.downcast_ref()).map(io::Error::kind);
        matches!(
            kind,
            Some(ErrorKind::BrokenPipe | ErrorKind::ConnectionReset | ErrorKind::UnexpectedEof)
        )
    })
}
