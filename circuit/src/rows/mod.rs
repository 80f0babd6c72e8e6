//! R_i: where each row of the table sits among the slots.

pub(crate) mod block;
pub(crate) mod lanes;
