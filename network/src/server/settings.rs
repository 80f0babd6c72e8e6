//! A service's settings: built-in defaults, then a file, then the environment, then flags.

use std::env;
use std::net::IpAddr;
use std::path::Path;

use config::{Config, ConfigError, Environment, File, FileFormat};
use hushql_common::limits::REQUEST_FRAME_BYTES;
use serde::{Deserialize, Serialize};

use super::budget::LEAST_MIB;
use crate::error::read_file;
use crate::{Error, Tokens, Trust};

const PREFIX: &str = "HUSHQL";
const NO_SETTINGS: [&str; 4] = ["HOME", "LOG", "LOG_FORMAT", "CONFIG"];
const MIB: usize = 1 << 20;

/// Which service a process runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It serves clients.
    Coordinator,
    /// It serves coordinators.
    Worker,
}

/// The keys that `config/default.toml` describes. An empty text means "not set".
///
/// It holds tokens, so it has no `Debug`.
#[allow(missing_docs)]
#[derive(Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub store: String,
    pub listen: String,
    pub workers_at: String,
    pub await_workers: usize,
    pub threads: usize,
    pub metrics_listen: String,
    pub drain_seconds: u32,
    pub tls_cert: String,
    pub tls_key: String,
    pub tls_ca: String,
    pub tls_name: String,
    pub token: String,
    pub token_file: String,
    pub worker_token: String,
    pub worker_token_file: String,
    pub allow_insecure: bool,
    pub web_origin: String,
    pub seal_key: String,
    pub sealed_keys_per_day: u64,
    pub max_request_mib: usize,
    pub max_transforms: u64,
    pub queries_at_once: usize,
    pub clients_at_once: usize,
    pub connections_at_once: usize,
    pub stall_seconds: u32,
    pub memory_mib: u64,
    pub key_cache_mib: usize,
    pub shard_cache_mib: usize,
    pub index_cache_mib: usize,
}

impl Settings {
    /// Gathers and checks the settings. `flags` holds keys and their values.
    pub fn load(
        role: Role,
        file: Option<&Path>,
        flags: Vec<(String, String)>,
    ) -> Result<Self, Error> {
        let role_defaults = match role {
            Role::Coordinator => include_str!("../../../config/coordinator.toml"),
            Role::Worker => include_str!("../../../config/worker.toml"),
        };
        let file = file.map(|path| read_file("settings file", path));
        let file = file.transpose()?.unwrap_or_default();
        let mut builder = Config::builder();
        for text in [
            include_str!("../../../config/default.toml"),
            role_defaults,
            &file,
        ] {
            builder = builder.add_source(File::from_str(text, FileFormat::Toml));
        }
        let variables = env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value)))
            .filter(|(name, _)| is_setting(name))
            .map(|(name, value)| (name, value.to_string_lossy().into_owned()));
        builder =
            builder.add_source(Environment::with_prefix(PREFIX).source(Some(variables.collect())));
        for (key, value) in flags {
            builder = builder.set_override(key, value).map_err(bad_settings)?;
        }
        let settings: Self = builder
            .build()
            .and_then(Config::try_deserialize)
            .map_err(bad_settings)?;
        settings.check()?;
        Ok(settings)
    }

    /// The environment variable for a key.
    pub fn variable(key: &str) -> String {
        format!("{PREFIX}_{}", key.to_uppercase())
    }

    /// The memory for evaluation keys.
    pub fn key_cache_bytes(&self) -> usize {
        self.key_cache_mib.saturating_mul(MIB)
    }

    /// The memory for a worker's shards.
    pub fn shard_cache_bytes(&self) -> usize {
        self.shard_cache_mib.saturating_mul(MIB)
    }

    /// The memory for a worker's part of the indexes.
    pub fn index_cache_bytes(&self) -> usize {
        self.index_cache_mib.saturating_mul(MIB)
    }

    pub(crate) fn max_request_bytes(&self) -> usize {
        self.max_request_mib.saturating_mul(MIB)
    }

    pub(crate) fn client_tokens(&self) -> Result<Tokens, Error> {
        Tokens::load("token", &self.token, &self.token_file)
    }

    pub(crate) fn worker_tokens(&self) -> Result<Tokens, Error> {
        Tokens::load("worker_token", &self.worker_token, &self.worker_token_file)
    }

    /// How a coordinator checks the workers of one host, if it reaches them over TLS.
    pub(crate) fn worker_trust(&self, host: &str) -> Result<Option<Trust>, Error> {
        if self.tls_ca.is_empty() {
            return Ok(None);
        }
        let name = match self.tls_name.as_str() {
            "" => host,
            name => name,
        };
        Trust::new(Some(Path::new(&self.tls_ca)), Some(name)).map(Some)
    }

    /// The entries of `workers_at`.
    pub(crate) fn workers(&self) -> impl Iterator<Item = &str> {
        self.workers_at.split(',').map(str::trim)
    }

    /// Whether no traffic to a worker leaves this machine.
    pub(crate) fn workers_are_on_loopback(&self) -> bool {
        let is_loopback = |host: &str| {
            host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        };
        self.workers().filter_map(host).all(is_loopback)
    }

    fn check(&self) -> Result<(), Error> {
        let problem = if self.store.is_empty() {
            "no store is set: give --store DIR or --store s3://BUCKET/PREFIX".into()
        } else if self.tls_cert.is_empty() != self.tls_key.is_empty() {
            "tls_cert and tls_key must be set together".into()
        } else if !(1..=REQUEST_FRAME_BYTES).contains(&self.max_request_bytes()) {
            let most = REQUEST_FRAME_BYTES / MIB;
            format!("max_request_mib must be from 1 to {most}")
        } else if self.queries_at_once == 0 || self.clients_at_once == 0 {
            "queries_at_once and clients_at_once must be at least 1".into()
        } else if self.connections_at_once == 0 || self.stall_seconds == 0 {
            "connections_at_once and stall_seconds must be at least 1".into()
        } else if (1..LEAST_MIB).contains(&self.memory_mib) {
            format!("memory_mib must be at least {LEAST_MIB}")
        } else {
            return Ok(());
        };
        Err(Error::Setting(problem))
    }
}

/// The host of a `HOST:PORT`.
pub(crate) fn host(entry: &str) -> Option<&str> {
    let (host, port) = entry.rsplit_once(':')?;
    let valid = !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok();
    valid.then(|| host.trim_matches(['[', ']']))
}

fn is_setting(variable: &str) -> bool {
    let Some(key) = variable.strip_prefix("HUSHQL_") else {
        return false;
    };
    // Kubernetes adds these for each Service whose name starts with "hushql".
    let injected = key.ends_with("SERVICE_HOST") || key.split('_').any(|word| word == "PORT");
    !injected && !NO_SETTINGS.contains(&key)
}

fn bad_settings(error: ConfigError) -> Error {
    // A syntax error quotes its line after a `|`, and that line may hold a token.
    let message = error.to_string();
    let lines: Vec<_> = message.lines().filter(|line| !line.contains('|')).collect();
    Error::Setting(format!(
        "in the settings file or the {PREFIX}_ variables: {}",
        lines.join(": ")
    ))
}
