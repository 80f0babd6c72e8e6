//! Why a service or a connection failed.

/// Why a service or a connection could not be set up, or ended badly.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A setting, or a file that one names, is wrong.
    #[error("{0}")]
    Setting(String),
    /// The system or the peer failed.
    #[error("{0}")]
    Failed(String),
}

pub(crate) fn read_file(what: &str, path: &std::path::Path) -> Result<String, Error> {
    std::fs::read_to_string(path).map_err(|error| {
        Error::Setting(format!(
            "cannot read the {what} {}: {error}",
            path.display()
        ))
    })
}

/// The outer errors of a transport say only "transport error".
pub(crate) fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
