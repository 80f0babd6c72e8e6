//! The circuit's public choices: what one would cost, and the search for the cheapest.

pub(crate) mod forecast;
pub(crate) mod memory;
pub(crate) mod search;
