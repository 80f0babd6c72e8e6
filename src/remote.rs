//! The way to a coordinator in another process.
//!
//! ```no_run
//! use hushql::{Client, remote};
//!
//! let options = remote::Options::default().token(std::env::var("HUSHQL_TOKEN")?);
//! let client = Client::new(remote::connect("https://hushql.example.org:7400", &options)?);
//! # Ok::<(), hushql::TransportError>(())
//! ```

use std::fmt;
use std::path::PathBuf;
use std::time::Instant;

use hushql_client::{Bytes, Conversation, Transport, TransportError};
use hushql_network::{Connection, Frames, Tokens, Trust};

/// The way to the coordinator at an `http://` or `https://` URL.
///
/// Only the URL and the options are checked here. The connection is made by the first query, and
/// made again by the next query if it is lost.
pub fn connect(url: &str, options: &Options) -> Result<Server, TransportError> {
    let trust = match (options.tls_ca.as_deref(), options.tls_name.as_deref()) {
        (None, None) => None,
        (ca, name) => Some(Trust::new(ca, name)?),
    };
    let tokens = match &options.token {
        Some(token) => Tokens::parse("the token option", token)?,
        None => Tokens::default(),
    };
    Ok(Server(Connection::new(url, trust, tokens)?))
}

/// How client and coordinator know each other. By default: no token, and the system's roots.
#[derive(Clone, Default)]
pub struct Options {
    token: Option<String>,
    tls_ca: Option<PathBuf>,
    tls_name: Option<String>,
}

impl Options {
    /// Presents this bearer token.
    #[must_use]
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.token = Some(token.into());
        self
    }

    /// Trusts the certificates in this PEM file, in place of the system's roots.
    #[must_use]
    pub fn tls_ca(mut self, file: impl Into<PathBuf>) -> Self {
        self.tls_ca = Some(file.into());
        self
    }

    /// Expects this name in the server's certificate, in place of the URL's host.
    #[must_use]
    pub fn tls_name(mut self, name: impl Into<String>) -> Self {
        self.tls_name = Some(name.into());
        self
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("tls_ca", &self.tls_ca)
            .field("tls_name", &self.tls_name)
            .finish_non_exhaustive()
    }
}

/// The [`Transport`] to a coordinator over gRPC. Clones share one connection.
#[derive(Clone, Debug)]
pub struct Server(Connection);

impl Transport for Server {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        Ok(Box::new(RemoteConversation(self.0.converse())))
    }
}

impl Server {
    /// For the `hushql` command. It is not part of the stable interface.
    #[doc(hidden)]
    pub fn connection(&self) -> &Connection {
        &self.0
    }
}

struct RemoteConversation(Frames);

impl Conversation for RemoteConversation {
    fn send(&mut self, frame: Bytes) -> Result<(), TransportError> {
        self.0.send(frame);
        Ok(())
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        Ok(self.0.receive()?)
    }

    fn expect(&mut self, bytes: usize, deadline: Option<Instant>) {
        self.0.expect(bytes, deadline);
    }
}
