//! What a hushql client and server agree on: schema, values, plans, messages and limits.

pub mod codec;
pub mod filter;
pub mod limits;
pub mod question;
pub mod scan;
pub mod schema;
pub mod value;
pub mod wire;
