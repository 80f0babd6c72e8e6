//! Bearer tokens, and the metadata that every call carries.

use std::path::Path;

use hushql_common::codec::PROTOCOL_VERSION;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};
use tonic::{Request, Status};

use crate::{Error, read_file};

const AUTHORIZATION: &str = "authorization";
const PROTOCOL: &str = "hushql-protocol";

/// Tokens of one kind. A server accepts any of them, and a caller presents the first.
#[derive(Clone, Debug, Default)]
pub struct Tokens(Vec<AsciiMetadataValue>);

impl Tokens {
    /// From the setting `key`, or from the file that `key_file` names. Both may be empty.
    pub fn load(key: &str, token: &str, file: &str) -> Result<Self, Error> {
        match (token, file) {
            ("", "") => Ok(Self::default()),
            (token, "") => Self::parse(key, token),
            ("", file) => Self::parse(file, &read_file("token file", Path::new(file))?),
            _ => Err(Error::Setting(format!("set {key} or {key}_file, not both"))),
        }
    }

    /// One token a line. Finding none is an error, since it would turn the guard off.
    pub fn parse(source: &str, text: &str) -> Result<Self, Error> {
        let header = |token: &str| {
            let mut header = AsciiMetadataValue::try_from(format!("Bearer {token}")).ok()?;
            // This keeps it out of `Debug` output and HTTP/2 compression tables.
            header.set_sensitive(true);
            let visible = token.bytes().all(|byte| byte.is_ascii_graphic());
            visible.then_some(header)
        };
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        match lines.map(header).collect::<Option<Vec<_>>>() {
            Some(headers) if !headers.is_empty() => Ok(Self(headers)),
            _ => Err(Error::Setting(format!(
                "{source} must hold a token of visible ASCII characters, with no spaces"
            ))),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn overlap(&self, other: &Self) -> bool {
        self.0.iter().any(|header| other.0.contains(header))
    }

    /// A request with the first token and the protocol's version.
    pub(crate) fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        let metadata = request.metadata_mut();
        metadata.insert(PROTOCOL, PROTOCOL_VERSION.into());
        if let Some(header) = self.0.first() {
            metadata.insert(AUTHORIZATION, header.clone());
        }
        request
    }

    /// Checks a call's token and version. `caller` and `server` name the sides in a refusal.
    pub(crate) fn check(
        &self,
        metadata: &MetadataMap,
        caller: &str,
        server: &str,
    ) -> Result<(), Status> {
        match metadata.get(AUTHORIZATION) {
            _ if self.is_empty() => {}
            Some(header) if self.accept(header) => {}
            Some(_) => {
                return Err(Status::unauthenticated(format!(
                    "the {server} does not accept the {caller}'s token"
                )));
            }
            None => {
                return Err(Status::unauthenticated(format!(
                    "the {server} needs a token, and the {caller} sent none"
                )));
            }
        }
        let version = metadata.get(PROTOCOL);
        match version.and_then(|value| value.to_str().ok()?.parse::<u16>().ok()) {
            Some(PROTOCOL_VERSION) => Ok(()),
            Some(theirs) => Err(Status::failed_precondition(format!(
                "the {caller} speaks protocol version {theirs} and the {server} \
                 {PROTOCOL_VERSION}: upgrade the {}",
                if theirs < PROTOCOL_VERSION {
                    caller
                } else {
                    server
                }
            ))),
            None => Err(Status::failed_precondition(format!(
                "the call has no version in its {PROTOCOL} metadata"
            ))),
        }
    }

    /// Digests have one length, and `blake3::Hash` compares in constant time.
    fn accept(&self, offered: &AsciiMetadataValue) -> bool {
        let offered = blake3::hash(offered.as_bytes());
        self.0.iter().fold(false, |found, known| {
            found | (blake3::hash(known.as_bytes()) == offered)
        })
    }
}
