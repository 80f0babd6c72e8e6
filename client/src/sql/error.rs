//! Why a statement is refused.

use std::fmt;

use hushql_common::batch::MAX_KEYS;
use hushql_common::value::{LARGEST_EXPONENT, plain_constant};
use sqlparser::parser::ParserError;

use super::limits::{MAX_BYTES, MAX_DEPTH, MAX_TOKENS};
use super::tables::OwnTable;
use crate::constant::Constant;

/// Why a statement is refused. Nothing has been sent about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SqlError {
    /// There is no statement.
    #[error("the SQL is empty")]
    Empty,
    /// The statement is too long.
    #[error("the SQL is over the limit of {MAX_BYTES} bytes or {MAX_TOKENS} words and signs")]
    TooLong,
    /// The statement is nested too deeply.
    #[error("the SQL is nested beyond the limit of {MAX_DEPTH} levels")]
    TooDeep,
    /// The values do not pair up with the `?`.
    #[error("the SQL has {marks} ? for values, and {given} were given")]
    Parameters {
        /// The number of `?`.
        marks: usize,
        /// The number of values.
        given: usize,
    },
    /// It is not SQL.
    #[error("bad SQL: {0}")]
    Syntax(SyntaxError),
    /// It is SQL that hushql does not run.
    #[error(
        "{0} is not supported; hushql runs SELECT … FROM table [JOIN …] [WHERE …] [GROUP BY …] [HAVING …] [ORDER BY …] [LIMIT …]"
    )]
    Unsupported(String),
    /// A pattern is more than a prefix.
    #[error(
        "{0} is not supported here: a pattern is 'text' or 'prefix%', unless its column has few distinct values or an indexed key is required too; for the character itself, write '!_' or '!%' with ESCAPE '!'"
    )]
    Wildcard(&'static str),
    /// Both sides of a comparison are names.
    #[error(
        "comparing two columns is not supported, unless an indexed key is required too; put text in single quotes: name = 'text'"
    )]
    TwoColumns,
    /// A scan would have to compute on cells.
    #[error(
        "arithmetic in WHERE is not supported, unless it is on one column of few distinct values or an indexed key is required too"
    )]
    Computed,
    /// A join is of no supported shape.
    #[error("{0}")]
    Join(&'static str),
    /// No table in `FROM` is the server's.
    #[error(
        "FROM names only your own tables, and one must be the server's; if both have one name, rename your file"
    )]
    OnlyOwnTables,
    /// A table that must be the client's is not.
    #[error("{0} must be your own, given by `with`; {1}")]
    NoOwnTable(&'static str, String),
    /// An own table gives more keys than one query may have.
    #[error(
        "a query may have at most {MAX_KEYS} keys, and your table has more: split it, and ask for each part"
    )]
    TooManyKeys,
    /// Both tables of a join have the column.
    #[error("both tables have a column {0:?}; put a table's name before it")]
    InBothTables(String),
    /// A column has no one value in a group.
    #[error("the column {0:?} must be in GROUP BY, or inside an aggregate such as MIN")]
    NotGrouped(String),
    /// Arithmetic meets something other than numbers.
    #[error("SUM, AVG and arithmetic need numbers, and {0}")]
    NoNumbers(String),
    /// Arithmetic meets a number that is too long to write out.
    #[error(
        "a number in arithmetic may have an exponent of at most {LARGEST_EXPONENT}, up or down"
    )]
    LargeExponent,
    /// The statement names another table.
    #[error("there is no table {name:?}; the table is called {actual:?}")]
    UnknownTable {
        /// The name in the statement.
        name: String,
        /// The name that would be right.
        actual: String,
    },
    /// The table has no such column.
    #[error("there is no column {name:?}; the nearest is {nearest:?}{hint}")]
    UnknownColumn {
        /// The name in the statement.
        name: String,
        /// The column whose name is most like it.
        nearest: String,
        /// A likely cause, if no name is near.
        hint: &'static str,
    },
    /// Several columns differ from the name only in case.
    #[error("the name {0:?} fits several columns; spell it in the same case as the header")]
    AmbiguousColumn(String),
    /// `ORDER BY` counts past the select list, which has this many columns.
    #[error(
        "a position in ORDER BY or GROUP BY must be from 1 to {0}, the number of selected columns"
    )]
    Position(usize),
    /// A range on a column of text.
    #[error(
        "a range needs numbers, dates or timestamps, and the column {0:?} is text; use =, IN or LIKE 'prefix%'"
    )]
    RangeOnText(String),
    /// A range on a column that a stray cell made text.
    #[error(
        "a range needs numbers, dates or timestamps, and the column {name:?} is text because of the cell {cell:?}; {remedy}"
    )]
    RangeOnStray {
        /// The column's name.
        name: String,
        /// The cell that is unlike the others.
        cell: String,
        /// What to do about it.
        remedy: String,
    },
    /// `>>=` on a column that has no networks.
    #[error(
        ">>= needs IP networks or domain(…), and the column {0:?} is not of the type address; a table that an older hushql stored gets that type when it is loaded again"
    )]
    NoNetworks(String),
    /// A range on a column of numbers that have no ordinals.
    #[error(
        "the numbers in the column {0:?} are too long or too far apart for a range: counted in its last decimal place, they must span less than 2^126, or 2^128 if they are whole; = and IN still work"
    )]
    RangeTooWide(String),
}

impl SqlError {
    /// Why arithmetic cannot use a constant that is not NULL.
    pub(super) fn no_operand(constant: &Constant) -> Self {
        match constant
            .0
            .as_deref()
            .map(str::trim)
            .and_then(plain_constant)
        {
            Some(_) => Self::LargeExponent,
            None => Self::NoNumbers("a constant is not one".into()),
        }
    }

    pub(super) fn no_own_table(what: &'static str, own: &[OwnTable]) -> Self {
        let names: Vec<_> = own
            .iter()
            .map(|table| format!("{:?}", table.schema.table))
            .collect();
        Self::NoOwnTable(
            what,
            if own.is_empty() {
                "none was given".into()
            } else {
                format!("you have {}", names.join(", "))
            },
        )
    }
}

/// The parser's complaint. `Display` is for the statement's author and may quote the word at
/// fault, which can be a constant; `Debug` withholds it.
#[derive(Clone, PartialEq, Eq)]
pub struct SyntaxError(String);

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Debug for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

pub(super) fn syntax(error: impl Into<ParserError>) -> SqlError {
    match error.into() {
        ParserError::RecursionLimitExceeded => SqlError::TooDeep,
        ParserError::TokenizerError(message) | ParserError::ParserError(message) => {
            SqlError::Syntax(SyntaxError(message))
        }
    }
}

pub(super) fn unsupported(what: impl Into<String>) -> SqlError {
    SqlError::Unsupported(what.into())
}

/// Refuses the first clause that is present.
pub(super) fn refuse(clauses: &[(bool, &str)]) -> Result<(), SqlError> {
    match clauses.iter().find(|(present, _)| *present) {
        Some((_, name)) => Err(unsupported(*name)),
        None => Ok(()),
    }
}
