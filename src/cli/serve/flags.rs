//! The services' flags. Each field that is serialised overrides the setting of its name.

use std::path::PathBuf;

use clap::Args;
use hushql_network::{Role, Settings};
use serde::Serialize;
use serde_json::Value;

use crate::error::CommandError;

#[derive(Args, Serialize)]
pub struct ServiceFlags {
    /// Where the tables are: a folder, or s3://BUCKET/PREFIX
    #[arg(long, value_name = "DIR|URL")]
    store: Option<String>,

    /// Where to serve [default: 127.0.0.1:7400, or 127.0.0.1:7401 for a worker]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,

    /// A TOML file of settings, which variables and flags override
    #[arg(long, value_name = "FILE", env = "HUSHQL_CONFIG")]
    #[serde(skip)]
    config: Option<PathBuf>,

    /// Serve Prometheus metrics at /metrics on this address
    #[arg(long, value_name = "ADDR")]
    metrics_listen: Option<String>,

    /// How long running work may take to finish after SIGTERM
    #[arg(long, value_name = "N")]
    drain_seconds: Option<u32>,

    /// Serve TLS with this PEM certificate chain
    #[arg(long, value_name = "FILE")]
    tls_cert: Option<String>,

    /// The certificate's PEM private key
    #[arg(long, value_name = "FILE")]
    tls_key: Option<String>,

    /// The token that a coordinator presents to its workers
    #[arg(long, value_name = "FILE")]
    worker_token_file: Option<String>,

    /// Listen beyond loopback although TLS or a token is missing
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    allow_insecure: bool,

    /// The most memory that each process uses [default: 90% of the container's or machine's]
    #[arg(long, value_name = "MIB")]
    memory_mib: Option<u64>,

    /// Keep this many connections at most; those that have shown no token give way first
    #[arg(long, value_name = "N")]
    connections_at_once: Option<usize>,

    /// How long a new connection may say nothing, and a response go unread
    #[arg(long, value_name = "N")]
    stall_seconds: Option<u32>,

    /// Memory for clients' evaluation keys
    #[arg(long, value_name = "MIB")]
    key_cache_mib: Option<usize>,

    /// Take orders from the `cluster` command on standard input
    #[arg(long, hide = true)]
    #[serde(skip)]
    pub supervised: bool,
}

/// For the process that clients reach.
#[derive(Args, Serialize)]
pub struct FrontFlags {
    /// The tokens that clients may present, one a line
    #[arg(long, value_name = "FILE")]
    token_file: Option<String>,

    /// Serve browsers whose page is at this origin, such as https://example.org; may be repeated
    #[arg(long, value_name = "ORIGIN")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    web_origin: Vec<String>,

    /// The key file that the sealed tables were loaded with
    #[arg(long, value_name = "FILE")]
    seal_key: Option<String>,

    /// The keys of sealed tables that each token may ask for in a day [default: no limit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    sealed_keys_per_day: Option<u64>,

    /// The largest message from a client
    #[arg(long, value_name = "MIB")]
    max_request_mib: Option<usize>,

    /// The costliest plan, in the NTT-times that `explain --verbose` prints
    #[arg(long, value_name = "N")]
    max_transforms: Option<u64>,

    /// Refuse a query when this many are running
    #[arg(long, value_name = "N")]
    queries_at_once: Option<usize>,

    /// Refuse a client when this many are connected
    #[arg(long, value_name = "N")]
    clients_at_once: Option<usize>,
}

/// For a coordinator whose workers run elsewhere.
#[derive(Args, Serialize)]
pub struct DiscoveryFlags {
    /// Where the workers are. Each address of a name is one worker
    #[arg(long, value_name = "HOST:PORT[,…]")]
    workers_at: Option<String>,

    /// Do not report ready until this many workers have been up
    #[arg(long, value_name = "N")]
    await_workers: Option<usize>,

    /// Reach the workers over TLS, and trust this PEM file
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<String>,

    /// The name in the workers' certificates [default: the host in --workers-at]
    #[arg(long, value_name = "NAME")]
    tls_name: Option<String>,
}

/// For the processes that scan.
#[derive(Args, Serialize)]
pub struct ScanFlags {
    /// A worker's threads for arithmetic [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<u16>,

    /// Memory for a worker's shards
    #[arg(long, value_name = "MIB")]
    shard_cache_mib: Option<usize>,

    /// Memory for a worker's part of the indexes
    #[arg(long, value_name = "MIB")]
    index_cache_mib: Option<usize>,
}

impl ServiceFlags {
    /// The settings, with these flags and two further groups on top.
    pub fn settings(
        &self,
        role: Role,
        more: (impl Serialize, impl Serialize),
    ) -> Result<Settings, CommandError> {
        let flags = [pairs(self)?, pairs(more.0)?, pairs(more.1)?].concat();
        Ok(Settings::load(role, self.config.as_deref(), flags)?)
    }
}

/// The names and values of a struct's fields, without those that are `None`.
pub fn pairs(fields: impl Serialize) -> Result<Vec<(String, String)>, CommandError> {
    let fields = match serde_json::to_value(fields) {
        Ok(Value::Object(fields)) => fields,
        Ok(_) => Default::default(),
        Err(error) => return Err(CommandError::Failed(error.to_string())),
    };
    let pair = |(key, value)| match value {
        Value::Null => None,
        Value::String(text) => Some((key, text)),
        Value::Array(list) => Some((
            key,
            list.iter()
                .filter_map(Value::as_str)
                .collect::<Vec<_>>()
                .join(","),
        )),
        other => Some((key, other.to_string())),
    };
    Ok(fields.into_iter().filter_map(pair).collect())
}
