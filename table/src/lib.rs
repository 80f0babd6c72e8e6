//! Files in, shards out.

mod error;
mod read;
mod records;

pub use error::{Cause, ReadError};
pub use read::{ReadOptions, RowReader, read_file};
pub use records::Record;
