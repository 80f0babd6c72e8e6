//! R' on its way to the client: rows as records, folded and packed, and read back.

pub(crate) mod fold;
pub(crate) mod packing;
pub(crate) mod read;
pub(crate) mod record;
