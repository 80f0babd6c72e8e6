//! The flags with which a command reaches a server.

use std::time::Duration;
use std::{env, fs};

use clap::Args;
use hushql::remote::{self, Options, Server};

use crate::error::CommandError;

#[derive(Args)]
pub struct AccessArgs {
    /// Trust the certificates in this PEM file, in place of the system's roots
    #[arg(long, value_name = "FILE", env = "HUSHQL_TLS_CA")]
    tls_ca: Option<String>,

    /// Expect this name in the server's certificate, in place of the URL's host
    #[arg(long, value_name = "NAME", env = "HUSHQL_TLS_NAME")]
    tls_name: Option<String>,

    /// Present the token in this file [default: the token in HUSHQL_TOKEN]
    #[arg(long, value_name = "FILE", env = "HUSHQL_TOKEN_FILE")]
    token_file: Option<String>,

    /// Give up after waiting this long for the server
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
}

impl AccessArgs {
    pub fn connect(&self, url: &str) -> Result<Server, CommandError> {
        // An empty variable counts as not set, as it does for the services.
        let set = |value: Option<String>| value.filter(|value| !value.is_empty());
        let mut options = Options::default();
        if let Some(file) = set(self.tls_ca.clone()) {
            options = options.tls_ca(file);
        }
        if let Some(name) = set(self.tls_name.clone()) {
            options = options.tls_name(name);
        }
        if let Some(file) = set(self.token_file.clone()) {
            options = options.token(fs::read_to_string(&file).map_err(|error| {
                CommandError::BadInput(format!("cannot read the token file {file}: {error}"))
            })?);
        } else if let Some(token) = set(env::var("HUSHQL_TOKEN").ok()) {
            options = options.token(token);
        }
        remote::connect(url, &options).map_err(|error| CommandError::BadInput(error.to_string()))
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0);
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds above zero")
}
