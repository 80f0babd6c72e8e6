//! Files in; shards and indexes out. Without its features it has only tables in memory.

mod builder;
#[cfg(feature = "files")]
mod files;
#[cfg(feature = "indexes")]
pub mod index;
mod shard;

pub use builder::{
    BuildError, Finding, Interpretation, TableBuilder, Tally, Type, find_column, widen_concealed,
};
#[cfg(feature = "files")]
pub use files::{ReadError, ReadOptions, Row, RowReader, read_file};
pub use shard::{DEFAULT_SHARD_ROWS, Shard, Table};
