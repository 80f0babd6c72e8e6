//! What surrounds the state machine on an ordinary computer: a blocking transport, a clock, and a
//! file for keys.

pub(crate) mod client;
pub(crate) mod connection;
mod home;
mod key_file;
pub(crate) mod transport;
