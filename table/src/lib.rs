//! Files in, shards out.
