//! SQL in; a public question and its secret constants out.
//!
//! [`parse`] needs no server. [`Statement::bind`] then resolves names against a table's schema.
//! Nothing here shows a constant through `Debug`.

mod bind;
mod clauses;
mod constant;
mod error;
mod expression;
mod filter;
mod name;
mod order;
mod pattern;
mod predicate;
#[cfg(test)]
mod tests;

pub use bind::Bound;
pub use clauses::parse;
pub use error::SqlError;

use constant::Constant;
use name::Name;
use order::{SortKey, Target, Window};
use predicate::Predicate;

/// The most bytes in a statement.
const MAX_BYTES: usize = 128 * 1024;
/// The most words and signs in a statement, which also bounds the depth of an operator chain.
const MAX_TOKENS: usize = 4096;
/// How deep the parser follows brackets and prefixes.
const MAX_DEPTH: usize = 32;

/// A supported `SELECT`, with its names not yet resolved.
#[derive(Clone, Debug)]
pub struct Statement {
    table: Name,
    projection: Projection,
    predicate: Predicate,
    order: Vec<SortKey<Target>>,
    window: Window,
}

impl Statement {
    /// The table's name, as the statement spells it.
    pub fn table(&self) -> &str {
        &self.table.text
    }
}

#[derive(Clone, Debug)]
enum Projection {
    Count { heading: String },
    Items(Vec<Item>),
}

#[derive(Clone, Debug)]
enum Item {
    AllColumns,
    Column { name: Name, alias: Option<String> },
}
