//! Private `SELECT` over someone else's table: the server never learns the query's constants.
//!
//! This crate is the client library. Its features, all on by default, are:
//!
//! | feature | what it adds |
//! |---|---|
//! | `remote` | the module of that name: the way to a cluster |
//! | `local` | the module of that name: a server that runs in the same process |
//! | `cli` | the `hushql` command |
#![cfg_attr(
    feature = "local",
    doc = concat!("\n```no_run\n", include_str!("../examples/private_query.rs"), "```")
)]

#[cfg(feature = "local")]
pub mod local;
#[cfg(feature = "remote")]
pub mod remote;

pub use hushql_client::{
    Answer, Bytes, Client, Conversation, Error, Explanation, Keys, Options, Parameter, Plan,
    Progress, Query, Stats, Transport, TransportError,
};
