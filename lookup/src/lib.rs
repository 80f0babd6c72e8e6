//! The index plan's arithmetic. No I/O.
//!
//! It is the paper's R' = Σ F_i·R_i, with the flags supplied by the client, which knows from a hash
//! in which page its key would lie. `docs/indexes.md` has the derivation and the references.
//!
//! | module | what it does |
//! |---|---|
//! | [`pages`] | rows into pages and back, and the directory of pages |
//! | `secret` | the client encrypts a page's number, and decrypts the page |
//! | [`pass`] | the product of the pages with that encryption |
//! | [`packing`] | further columns for the pass, which make its result one small ciphertext |

mod error;
pub mod packing;
pub mod pages;
pub mod params;
pub mod pass;
mod ring;
#[cfg(feature = "secret")]
pub mod secret;
pub mod shape;

pub use error::{Error, Result};
