//! What a hushql client and server agree on: schema, values, plans, messages and limits.

mod case;
pub mod codec;
pub mod contents;
pub mod filter;
pub mod index;
pub mod limits;
pub mod question;
pub mod scan;
pub mod schema;
pub mod value;
pub mod wire;
