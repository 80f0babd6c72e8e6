//! What can go wrong with a key or a ciphertext.

/// What can go wrong with a key or a ciphertext.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum Error {
    /// The bytes are not the key or ciphertext that was expected.
    #[error("malformed {what}: {cause}")]
    Malformed {
        /// What the bytes should have been.
        what: &'static str,
        /// What is wrong with them.
        cause: String,
    },
    /// A ciphertext has too much noise to be trusted.
    #[error("a ciphertext does not decrypt cleanly: its noise is spent, or it is for another key")]
    NoiseSpent,
    /// The `fhe` crate refused an operation.
    #[error("the encryption library failed: {0}")]
    Library(String),
}

impl From<fhe::Error> for Error {
    fn from(error: fhe::Error) -> Self {
        Self::Library(error.to_string())
    }
}

impl From<fhe_math::Error> for Error {
    fn from(error: fhe_math::Error) -> Self {
        Self::Library(error.to_string())
    }
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
