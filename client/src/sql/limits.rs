//! Bounds on a statement.

/// The most bytes in a statement.
pub(super) const MAX_BYTES: usize = 4 << 20;
/// The most words and signs in a statement, apart from the items of lists. It also bounds the depth of an operator chain.
pub(super) const MAX_TOKENS: usize = 4096;
/// How deep the parser follows brackets and prefixes, and how deep arithmetic may be.
pub(super) const MAX_DEPTH: usize = 32;
