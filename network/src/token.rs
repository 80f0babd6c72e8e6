//! Bearer tokens, and the metadata that every call carries.

use std::path::Path;

use hushql_common::codec::Version;
use tonic::Request;
use tonic::metadata::AsciiMetadataValue;

use crate::Error;
use crate::error::read_file;

pub(crate) const AUTHORIZATION: &str = "authorization";
pub(crate) const PROTOCOL: &str = "hushql-protocol";

/// Tokens of one kind. A server accepts any of them, and a caller presents the first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tokens(pub(crate) Vec<Token>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Token {
    pub(crate) header: AsciiMetadataValue,
    /// What follows it on its line, for a server to read.
    pub(crate) options: Vec<(String, String)>,
}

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

    /// One token a line, with any `KEY=VALUE` after it. Finding none is an error, since it would
    /// turn the guard off.
    pub fn parse(source: &str, text: &str) -> Result<Self, Error> {
        let token = |line: &str| {
            let mut words = line.split_ascii_whitespace();
            let token = words
                .next()
                .filter(|token| token.bytes().all(|byte| byte.is_ascii_graphic()))?;
            let mut header = AsciiMetadataValue::try_from(format!("Bearer {token}")).ok()?;
            // This keeps it out of `Debug` output and HTTP/2 compression tables.
            header.set_sensitive(true);
            let options = words.map(|word| {
                word.split_once('=')
                    .map(|(key, value)| (key.into(), value.into()))
            });
            Some(Token {
                header,
                options: options.collect::<Option<_>>()?,
            })
        };
        let lines = text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with("# "));
        match lines.map(token).collect::<Option<Vec<_>>>() {
            Some(headers) if !headers.is_empty() => Ok(Self(headers)),
            _ => Err(Error::Setting(format!(
                "{source} must hold a token of visible ASCII characters, with no spaces"
            ))),
        }
    }

    /// A request with the first token and the oldest version that the caller can speak.
    pub(crate) fn request<T>(&self, message: T, oldest: Version) -> Request<T> {
        let mut request = Request::new(message);
        let metadata = request.metadata_mut();
        metadata.insert(PROTOCOL, (oldest as u16).into());
        if let Some(Token { header, .. }) = self.0.first() {
            metadata.insert(AUTHORIZATION, header.clone());
        }
        request
    }
}
