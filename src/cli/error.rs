//! How a command's failure becomes a message and an exit code.

use std::process::ExitCode;

use hushql::Error;

pub const HELP: &str = "\
Exit codes:
  0  answered, also with no rows
  1  something failed
  2  bad input
  3  more rows match than the reply held";

pub type AnyResult<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Why a command ended without an answer.
#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    BadInput(String),
    #[error(
        "{matches} rows match, which is more than the reply held: run again with --max-rows {enough}, or, where a scan can answer, with --reveal-count. \
         Either tells the server that many rows match, and roughly how many"
    )]
    Overflow { matches: u64, enough: u64 },
}

impl From<Error> for CommandError {
    fn from(error: Error) -> Self {
        match error {
            Error::Sql(_) | Error::Refused(_) => Self::BadInput(error.to_string()),
            Error::Overflow {
                matches, enough, ..
            } => Self::Overflow { matches, enough },
            _ => Self::Failed(error.to_string()),
        }
    }
}

impl From<Box<dyn std::error::Error + Send + Sync>> for CommandError {
    fn from(error: Box<dyn std::error::Error + Send + Sync>) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<hushql_network::Error> for CommandError {
    fn from(error: hushql_network::Error) -> Self {
        match error {
            hushql_network::Error::Setting(cause) => Self::BadInput(cause),
            hushql_network::Error::Failed(cause) => Self::Failed(cause),
        }
    }
}

impl CommandError {
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(match self {
            Self::Failed(_) => 1,
            Self::BadInput(_) => 2,
            Self::Overflow { .. } => 3,
        })
    }
}
