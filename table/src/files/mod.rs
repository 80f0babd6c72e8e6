//! Rows from delimited text, JSON, workbooks and Parquet, however they were saved.

mod decode;
mod delimited;
mod error;
mod explode;
mod format;
mod input;
mod json;
mod options;
mod packed;
mod panics;
mod parquet;
mod paths;
mod read;
mod row;
mod settings;
mod workbook;

pub use error::ReadError;
pub use options::ReadOptions;
pub use read::{RowReader, read_file};
pub use row::Row;

#[cfg(test)]
mod tests;
