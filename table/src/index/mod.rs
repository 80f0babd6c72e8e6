//! A table's rows in, an index's segments out, in bounded memory.

mod key;
mod segment;
mod sort;
#[cfg(test)]
mod tests;

pub use key::{KeyError, find_key};
pub use segment::{Built, SegmentBuilder, Tiles};
