//! What a hushql client and server agree on: schema, value codes, public plan, messages, limits.

pub mod builder;
pub mod plan;
pub mod schema;
pub mod shard;
pub mod value;
