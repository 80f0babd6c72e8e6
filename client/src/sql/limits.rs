//! Bounds on a statement.

/// The most bytes in a statement.
pub(super) const MAX_BYTES: usize = 128 * 1024;
/// The most words and signs in a statement, which also bounds the depth of an operator chain.
pub(super) const MAX_TOKENS: usize = 4096;
/// How deep the parser follows brackets and prefixes.
pub(super) const MAX_DEPTH: usize = 32;
