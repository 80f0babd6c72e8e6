//! The actor that scans shards.
