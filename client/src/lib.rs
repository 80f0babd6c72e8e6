//! Ask a hushql server a question that it cannot read.

pub mod sql;
