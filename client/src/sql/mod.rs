//! SQL in; what a server may be asked, and what the client does with its reply, out.
//!
//! [`parse`] needs no server. [`Statement::bind`] then resolves names against a table's schema.
//! Nothing here shows a constant through `Debug`.
//!
//! | stage | modules |
//! |---|---|
//! | reading | `tokens`, `clauses`, `expression`, `term`, `predicate`, `pattern`, `order`, `interval` |
//! | resolving | `bind`, `resolve`, `tables`, `name`, `select`, `join`, `subquery`, `list`, `doubts`, `instant` |
//! | for the server | `scanned`, `filter`, `range`, `measures` |
//! | on the client | `row_test`, `aggregate`, `value`, `exact` |

mod aggregate;
mod bind;
mod clauses;
mod doubts;
mod error;
mod exact;
mod expression;
mod filter;
mod instant;
mod interval;
mod join;
mod limits;
mod list;
mod measures;
mod name;
mod order;
mod pattern;
mod predicate;
mod range;
mod resolve;
mod row_test;
mod scanned;
mod select;
mod statement;
mod subquery;
mod tables;
mod term;
#[cfg(test)]
mod tests;
mod tokens;
mod value;

pub use bind::Bound;
pub use clauses::parse;
pub(crate) use doubts::Doubt;
pub use error::SqlError;
pub use measures::Sums;
pub use scanned::Scanned;
pub use statement::Statement;
pub use tables::OwnTable;
pub use value::{ColumnType, Reading};
