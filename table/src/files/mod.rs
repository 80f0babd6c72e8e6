//! Rows from delimited text, JSON Lines and Parquet, however they were saved.

mod decode;
mod delimited;
mod error;
mod input;
mod json_lines;
mod options;
mod parquet;
mod paths;
mod read;
mod row;

pub use error::ReadError;
pub use options::ReadOptions;
pub use read::{RowReader, read_file};
pub use row::Row;

#[cfg(test)]
mod tests;
