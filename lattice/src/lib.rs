//! BFV for hushql: parameters, wire formats, and four evaluators behind one trait.
//!
//! | evaluator | computes on | serves |
//! |---|---|---|
//! | [`Tuned`] | ciphertexts, with our own RNS arithmetic | every query |
//! | `secret::Library` | ciphertexts, with the `fhe` crate's | tests, and the benchmark's baseline |
//! | [`Clear`] | unencrypted slots | quick tests of a circuit's logic |
//! | [`Estimate`] | a noise bound and a cost | the planner |
//!
//! Keys, encryption and decryption are the `fhe` crate's, behind the `secret` feature.

mod clear;
mod estimate;
mod evaluator;
pub mod field;
pub mod format;
mod kernels;
mod limb;
mod modulus;
pub mod params;
pub mod ring;
#[cfg(feature = "secret")]
pub mod secret;
mod seeded;
mod tuned;

pub use clear::{Clear, ClearVector};
pub use estimate::{Estimate, Noise};
pub use evaluator::{Adder, Evaluator, Fill};
pub use kernels::{Kernel, profile};
pub use tuned::{Ciphertext, EvaluationKeys, Keyless, Tuned};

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
