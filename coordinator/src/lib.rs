//! The actor that runs a query across workers.
