//! What a hushql client and server agree on: schema, values, plans, messages and limits.

pub mod batch;
mod case;
pub mod codec;
pub mod contents;
pub mod filter;
pub mod index;
pub mod limits;
pub mod question;
pub mod read;
pub mod scan;
pub mod schema;
pub mod sums;
pub mod value;
pub mod wire;
