//! Ring arithmetic for hushql. [`kernels`], [`Modulus`] and [`sample`] serve any ring. The rest is the
//! scan's BFV: parameters, wire formats, and four evaluators behind one trait.
//!
//! | evaluator | computes on | serves |
//! |---|---|---|
//! | [`Tuned`] | ciphertexts, with our own RNS arithmetic | every query |
//! | `secret::Library` | ciphertexts, with the `fhe` crate's | tests, and the benchmark's baseline |
//! | [`Clear`] | unencrypted slots | quick tests of a circuit's logic |
//! | [`Estimate`] | a noise bound and a cost | the planner |
//!
//! All that touches a lattice secret is behind the `secret` feature.

pub mod bits;
mod clear;
mod error;
mod estimate;
mod evaluator;
pub mod field;
pub mod format;
pub mod kernels;
mod limb;
mod limb_kernels;
mod modulus;
pub mod params;
pub mod ring;
pub mod sample;
mod scale;
#[cfg(feature = "secret")]
pub mod secret;
mod seeded;
mod tuned;
mod workloads;

pub use clear::{Clear, ClearVector};
pub use error::{Error, Result};
pub use estimate::{Estimate, Noise};
pub use evaluator::{Adder, Evaluator};
pub use kernels::{Kernel, profile};
pub use modulus::Modulus;
pub use ring::Fill;
pub use tuned::{Ciphertext, EvaluationKeys, Keyless, Tuned, footprint};
pub use workloads::{Workload, workloads};
