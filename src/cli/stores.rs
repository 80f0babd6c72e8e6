//! What the commands that use a store have in common.

use std::time::Duration;

use clap::Args;
use hushql_store::{Store, StoreError, TableInfo};
use indicatif::{ProgressBar, ProgressStyle};

use crate::console::{self, counted};
use crate::error::CommandError;

/// How long an outage of the store may last without costing a command its work.
const PATIENCE: Duration = Duration::from_secs(300);

#[derive(Args)]
pub struct StoreArgs {
    /// Where the tables are: a folder, or s3://BUCKET/PREFIX
    #[arg(long, env = "HUSHQL_STORE", value_name = "DIR|URL")]
    pub store: String,
}

impl StoreArgs {
    pub fn open(&self) -> Result<Store, StoreError> {
        Ok(Store::open(&self.store)?.with_patience(PATIENCE))
    }

    pub fn open_or_create(&self) -> Result<Store, StoreError> {
        Ok(Store::open_or_create(&self.store)?.with_patience(PATIENCE))
    }
}

pub fn block_on<T, E: Into<CommandError>>(
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, CommandError> {
    // `work` blocks this thread on its file, so connections are tended by another.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build();
    let runtime = runtime.map_err(|error| CommandError::Failed(error.to_string()))?;
    runtime.block_on(work).map_err(Into::into)
}

impl From<StoreError> for CommandError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Exists(_) => Self::BadInput(format!(
                "{error}: use --append, --replace or another --table"
            )),
            _ if error.is_bad_input() => Self::BadInput(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

pub fn describe(table: &TableInfo) -> String {
    format!(
        "version {} of {} has {} in {}",
        table.version,
        console::printable(&table.name),
        counted(table.rows, "row"),
        counted(table.shards as u64, "shard"),
    )
}

/// The store, with a progress bar for its sealing and indexing, if standard error is a terminal.
pub fn with_bar(store: Store, bar: &ProgressBar) -> Store {
    let bar = bar.clone();
    let style = ProgressStyle::with_template("{spinner} {msg} {bar:30} {percent:>3}% {elapsed}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    store.with_progress(move |key, fraction| {
        bar.set_style(style.clone());
        bar.set_message(console::printable(key));
        bar.set_length(1000);
        bar.set_position((1000.0 * fraction) as u64);
    })
}
