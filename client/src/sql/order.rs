//! `ORDER BY`, `LIMIT` and `OFFSET`, which the client applies to the complete result.

use std::cmp::Ordering;

use sqlparser::ast::{self, Expr, LimitClause, OrderByKind, Value};

use super::error::{SqlError, refuse, unsupported};
use super::expression::{Scope, constant};
use super::term::{Named, Term};
use super::value;
use crate::Parameter;

/// One key of `ORDER BY`. It is a [`Target`] until it is resolved to a term.
#[derive(Clone)]
pub(super) struct SortKey<By> {
    pub(super) by: By,
    descending: bool,
    nulls_first: bool,
}

/// What rows are sorted or grouped by.
#[derive(Clone)]
pub(super) enum Target {
    /// A place in the select list, from 1.
    Position(usize),
    Term(Term<Named>),
}

/// The rows that `OFFSET` and `LIMIT` keep.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub(super) offset: usize,
    pub(super) limit: usize,
}

impl Scope<'_> {
    pub(super) fn sort_keys(
        &self,
        clause: &ast::OrderBy,
    ) -> Result<Vec<SortKey<Target>>, SqlError> {
        let ast::OrderBy { kind, interpolate } = clause;
        refuse(&[(interpolate.is_some(), "INTERPOLATE")])?;
        let OrderByKind::Expressions(keys) = kind else {
            return Err(unsupported("ORDER BY ALL"));
        };
        keys.iter().map(|key| self.sort_key(key)).collect()
    }

    pub(super) fn target(&self, expr: &Expr, clause: &str) -> Result<Target, SqlError> {
        match self.term(expr)? {
            Term::Constant(_) => whole_number(expr)
                .map(Target::Position)
                .ok_or_else(|| unsupported(format!("{clause} a constant"))),
            term => Ok(Target::Term(term)),
        }
    }

    fn sort_key(&self, key: &ast::OrderByExpr) -> Result<SortKey<Target>, SqlError> {
        let ast::OrderByExpr {
            expr,
            options: ast::OrderByOptions { asc, nulls_first },
            with_fill,
        } = key;
        refuse(&[(with_fill.is_some(), "WITH FILL")])?;
        let by = self.target(expr, "ORDER BY")?;
        let descending = *asc == Some(false);
        Ok(SortKey {
            by,
            descending,
            nulls_first: nulls_first.unwrap_or(!descending),
        })
    }
}

impl<By> SortKey<By> {
    /// The same direction, by something else.
    pub(super) fn with<New>(&self, by: New) -> SortKey<New> {
        SortKey {
            by,
            descending: self.descending,
            nulls_first: self.nulls_first,
        }
    }

    pub(super) fn compare(&self, a: &value::Value, b: &value::Value) -> Ordering {
        match (*a == value::Value::Null, *b == value::Value::Null) {
            (false, false) if self.descending => b.cmp(a),
            (false, false) => a.cmp(b),
            (a_is_null, b_is_null) if self.nulls_first => b_is_null.cmp(&a_is_null),
            (a_is_null, b_is_null) => a_is_null.cmp(&b_is_null),
        }
    }
}

impl Window {
    pub(super) fn read(
        clause: Option<&LimitClause>,
        parameters: &[Parameter],
    ) -> Result<Self, SqlError> {
        let (offset, limit) = match clause {
            None => (None, None),
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(offset), Some(limit)),
            Some(LimitClause::LimitOffset {
                limit,
                offset,
                limit_by,
            }) => {
                refuse(&[(!limit_by.is_empty(), "LIMIT BY")])?;
                (offset.as_ref().map(|offset| &offset.value), limit.as_ref())
            }
        };
        let number = |expr: &Expr| {
            whole_number(expr).or_else(|| match expr {
                Expr::Value(literal) if matches!(literal.value, Value::Placeholder(_)) => {
                    constant(expr, parameters)?.0?.parse().ok()
                }
                _ => None,
            })
        };
        let rows = |expr: Option<&Expr>, absent| {
            expr.map_or(Some(absent), number)
                .ok_or_else(|| unsupported("a LIMIT or OFFSET other than a whole number of rows"))
        };
        Ok(Self {
            offset: rows(offset, 0)?,
            limit: rows(limit, usize::MAX)?,
        })
    }
}

/// One that is too large counts as the largest.
fn whole_number(expr: &Expr) -> Option<usize> {
    if let Expr::Value(literal) = expr
        && let Value::Number(digits, false) = &literal.value
        && digits.bytes().all(|byte| byte.is_ascii_digit())
    {
        return Some(digits.parse().unwrap_or(usize::MAX));
    }
    None
}
