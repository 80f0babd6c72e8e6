//! Versioned tables in a folder or an S3 bucket.
//!
//! A table is a run of numbered manifests, each of which lists immutable, checksummed shards.
//! Whoever creates the next number has committed, so there are no locks, and nothing to repair
//! after a crash. The asynchronous functions need a Tokio runtime.

mod appending;
mod backend;
mod cache;
mod catalog;
mod change;
mod error;
mod format;
mod history;
mod index_reader;
mod indexing;
mod layout;
mod load;
#[cfg(test)]
mod model;
mod replacing;
mod sealing;
mod vacuum;
mod verify;
mod versions;

pub use cache::ShardCache;
pub use catalog::{Inventory, Store, TableInfo, UnreadableTable};
pub use error::StoreError;
pub use history::Version;
pub use index_reader::IndexReader;
pub use load::{Load, LoadMode, LoadOptions};
pub use vacuum::{VacuumOptions, Vacuumed};
pub use verify::Verified;
