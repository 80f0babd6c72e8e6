//! Checks a call's token and version. `caller` and `server` name the sides in a refusal.

use hushql_common::codec::Version;
use tonic::Status;
use tonic::metadata::{AsciiMetadataValue, MetadataMap};

use crate::token::{AUTHORIZATION, PROTOCOL, Tokens};

pub(super) fn check(
    tokens: &Tokens,
    metadata: &MetadataMap,
    caller: &str,
    server: &str,
) -> Result<(), Status> {
    let refusal = match metadata.get(AUTHORIZATION) {
        Some(header) if !tokens.is_empty() && !tokens.accept(header) => {
            format!("the {server} does not accept the {caller}'s token")
        }
        None if !tokens.is_empty() => {
            format!("the {server} needs a token, and the {caller} sent none")
        }
        _ => return version(metadata, caller, server).map(drop),
    };
    Err(Status::unauthenticated(refusal))
}

pub(super) fn version(
    metadata: &MetadataMap,
    caller: &str,
    server: &str,
) -> Result<Version, Status> {
    let theirs = metadata
        .get(PROTOCOL)
        .and_then(|value| value.to_str().ok()?.parse().ok());
    let theirs = theirs.ok_or_else(|| {
        Status::failed_precondition(format!(
            "the call has no version in its {PROTOCOL} metadata"
        ))
    })?;
    Version::of(theirs).ok_or_else(|| {
        let ours = Version::NEWEST as u16;
        let behind = if theirs < ours { caller } else { server };
        Status::failed_precondition(format!(
            "the {caller} speaks protocol version {theirs} and the {server} {ours}: upgrade the {behind}"
        ))
    })
}

impl Tokens {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn overlap(&self, other: &Self) -> bool {
        self.0.iter().any(|header| other.0.contains(header))
    }

    /// Digests have one length, and `blake3::Hash` compares in constant time.
    fn accept(&self, offered: &AsciiMetadataValue) -> bool {
        let offered = blake3::hash(offered.as_bytes());
        self.0.iter().fold(false, |found, known| {
            found | (blake3::hash(known.as_bytes()) == offered)
        })
    }
}
