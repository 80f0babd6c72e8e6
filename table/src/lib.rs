//! Files in, shards out. Without the feature `files` it has only tables in memory.

mod builder;
#[cfg(feature = "files")]
mod files;
mod shard;

pub use builder::{BuildError, Finding, Interpretation, TableBuilder, Type};
#[cfg(feature = "files")]
pub use files::{ReadError, ReadOptions, Row, RowReader, read_file};
pub use shard::{DEFAULT_SHARD_ROWS, Shard, Table};
