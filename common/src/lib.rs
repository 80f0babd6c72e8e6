//! What a hushql client and server agree on: schema, value codes, public plan, messages, limits.

pub mod builder;
pub mod codec;
pub mod filter;
pub mod key_cache;
pub mod limits;
pub mod link;
pub mod plan;
pub mod pool;
pub mod schema;
pub mod shard;
pub mod value;
pub mod wire;
