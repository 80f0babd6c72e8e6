//! Checks a call's token and version. `caller` and `server` name the sides in a refusal.

use std::collections::HashSet;

use hushql_common::codec::Version;
use hushql_coordinator::Caller;
use tonic::Status;
use tonic::metadata::MetadataMap;

use crate::Error;
use crate::token::{AUTHORIZATION, PROTOCOL, Token, Tokens};

/// The digest of each token that a server accepts, and whose it is. With none, it accepts anyone.
#[derive(PartialEq)]
pub(super) struct Guard(Vec<(blake3::Hash, Caller)>);

impl Guard {
    pub(super) fn new(Tokens(tokens): &Tokens) -> Result<Self, Error> {
        let names: HashSet<_> = tokens
            .iter()
            .filter_map(|token| option(token, "name"))
            .collect();
        let entry = |(number, token): (usize, &Token)| {
            let bad = |cause| Error::Setting(format!("token {number} of the token file {cause}"));
            if token
                .options
                .iter()
                .any(|(key, _)| !["name", "tables", "share"].contains(&&**key))
            {
                return Err(bad("has an option other than name=, tables= and share="));
            }
            let (digest, name) = (blake3::hash(token.header.as_bytes()), option(token, "name"));
            let share = match option(token, "share") {
                Some(text) => text
                    .strip_suffix('%')
                    .and_then(|number| number.parse().ok()),
                None => Some(name.map_or(100, |_| (100 / names.len()).max(1) as u8)),
            };
            let caller = Caller {
                // A name is logged, and a digest would let a weak token be guessed.
                name: name.map_or_else(|| format!("token {number}").into(), Into::into),
                tables: option(token, "tables")
                    .map(|names| names.split(',').map(String::from).collect()),
                share: share
                    .filter(|share| (1..=100).contains(share))
                    .ok_or_else(|| bad("needs a share from 1% to 100%"))?,
            };
            Ok((digest, caller))
        };
        (1..)
            .zip(tokens)
            .map(entry)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub(super) fn check(
        &self,
        metadata: &MetadataMap,
        caller: &str,
        server: &str,
    ) -> Result<Caller, Status> {
        let offered = metadata
            .get(AUTHORIZATION)
            .map(|header| blake3::hash(header.as_bytes()));
        // Digests have one length, and `blake3::Hash` compares in constant time.
        let found = self.0.iter().rfold(None, |found, (known, holder)| {
            if Some(*known) == offered {
                Some(holder)
            } else {
                found
            }
        });
        let refusal = match (found, offered) {
            (None, Some(_)) if !self.0.is_empty() => {
                format!("the {server} does not accept the {caller}'s token")
            }
            (None, None) if !self.0.is_empty() => {
                format!("the {server} needs a token, and the {caller} sent none")
            }
            _ => {
                return version(metadata, caller, server)
                    .map(|_| found.cloned().unwrap_or_default());
            }
        };
        Err(Status::unauthenticated(refusal))
    }
}

fn option<'a>(token: &'a Token, wanted: &str) -> Option<&'a str> {
    token
        .options
        .iter()
        .find(|(key, _)| key == wanted)
        .map(|(_, value)| &**value)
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
        self.0
            .iter()
            .any(|ours| other.0.iter().any(|theirs| ours.header == theirs.header))
    }
}
