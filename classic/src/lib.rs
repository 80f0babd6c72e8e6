//! *Homomorphic Evaluation of Database Queries* as it is written, for study.
//!
//! **Both schemes are insecure**: DGHV at any size that runs, and the ring scheme (YASHE) at these
//! moduli. They run through hushql's actors in one process, and no network service accepts them.

pub mod cyclotomic;
pub mod dghv;
mod gahi;
mod lagrange;
mod plan;
mod polynomial;
mod protocol;
pub mod ring;
mod session;

pub use protocol::{Operations, Step};
pub use session::{Action, Host, Outcome, Request, Scheme, run};

/// The most records in a table.
pub const MAX_RECORDS: usize = 16;

/// The most bits in a record.
pub const MAX_BITS: usize = 12;

/// Why there is no outcome.
#[derive(Debug, thiserror::Error, PartialEq, Eq)]
pub enum Error {
    /// The request is outside what the schemes or their limits allow.
    #[error("{0}")]
    Refused(String),
    /// A DGHV ciphertext's noise could pass p/2.
    #[error(
        "the noise would reach {noise_bits} bits, past the bound of a {secret_bits}-bit secret"
    )]
    NoiseBound {
        /// The bits in the bound on the noise.
        noise_bits: u64,
        /// P.
        secret_bits: u64,
    },
    /// A ring ciphertext does not decrypt cleanly.
    #[error("a ciphertext's noise is spent")]
    NoiseSpent,
    /// The actors failed.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    fn failed(cause: impl std::fmt::Display) -> Self {
        Self::Failed(cause.to_string())
    }
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// A uniform integer below 2^bits.
fn random_bits(rng: &mut impl rand::Rng, bits: u64) -> num_bigint::BigUint {
    let words = bits.div_ceil(32);
    num_bigint::BigUint::new((0..words).map(|_| rng.random()).collect()) >> (32 * words - bits)
}
