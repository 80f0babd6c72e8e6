//! How a command's failure becomes a message and an exit code.

use std::process::ExitCode;

use hushql::Error;

use crate::console;

pub const HELP: &str = "\
Exit codes:
  0  answered, also with no rows
  1  something failed
  2  bad input
  3  more rows match than the reply held";

/// Why a command ended without an answer.
#[derive(Debug, thiserror::Error)]
pub enum CommandError {
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    BadInput(String),
    #[error(
        "{0} rows match, which is more than the reply held: run again with --max-rows {0} or more, or with --reveal-count"
    )]
    Overflow(u64),
}

impl From<Error> for CommandError {
    fn from(error: Error) -> Self {
        match error {
            Error::Sql(_) | Error::Refused(_) => Self::BadInput(error.to_string()),
            Error::Overflow { matches, .. } => Self::Overflow(matches),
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

/// Prints the error, if any, and returns the exit code.
pub fn report(outcome: Result<(), CommandError>) -> ExitCode {
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    console::tell("error", &error.to_string());
    ExitCode::from(match error {
        CommandError::Failed(_) => 1,
        CommandError::BadInput(_) => 2,
        CommandError::Overflow(_) => 3,
    })
}
