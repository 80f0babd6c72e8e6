//! BFV parameters and evaluators for hushql.
