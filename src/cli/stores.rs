//! What the commands that use a store have in common.

use clap::Args;
use hushql_store::{Store, StoreError};

use crate::error::CommandError;

#[derive(Args)]
pub struct StoreArgs {
    /// Where the tables are: a folder, or s3://BUCKET/PREFIX
    #[arg(long, env = "HUSHQL_STORE", value_name = "DIR|URL")]
    pub store: String,
}

impl StoreArgs {
    pub fn open(&self) -> Result<Store, StoreError> {
        Store::open(&self.store)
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
