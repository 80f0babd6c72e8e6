//! Private `SELECT` over someone else's table: the server never learns the query's constants.
//!
//! This crate is the client library, with the way to a cluster ([`remote`]) and a server that runs
//! in the same process ([`local`]).
//!
//! ```no_run
#![doc = include_str!("../examples/private_query.rs")]
//! ```

pub mod local;
pub mod remote;

pub use hushql_client::*;
