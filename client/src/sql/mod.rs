//! SQL in; a public question and its secret constants out.
//!
//! [`parse`] needs no server. [`Statement::bind`] then resolves names against a table's schema.
//! Nothing here shows a constant through `Debug`.

mod bind;
mod clauses;
mod doubts;
mod error;
mod expression;
mod filter;
mod limits;
mod name;
mod order;
mod pattern;
mod predicate;
mod range;
mod statement;
#[cfg(test)]
mod tests;

pub use bind::Bound;
pub use clauses::parse;
pub use statement::Statement;
