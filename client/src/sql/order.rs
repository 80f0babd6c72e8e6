//! `ORDER BY`, `LIMIT` and `OFFSET`, which the client applies to the complete result.

use std::cmp::Ordering;

use hushql_common::schema::Schema;
use sqlparser::ast::{self, Expr, LimitClause, OrderByKind, Value};

use super::error::{SqlError, refuse, unsupported};
use super::expression::{Item, Operand, Scope, constant};
use super::name::Name;
use crate::Parameter;

/// One key of `ORDER BY`. Its column is a [`Target`] until it is resolved to an index.
#[derive(Clone, Debug)]
pub(super) struct SortKey<Column> {
    pub(super) column: Column,
    descending: bool,
    nulls_first: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Target {
    /// A place in the select list, from 1.
    Position(usize),
    AliasOrColumn(Name),
    Column(Name),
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

    fn sort_key(&self, key: &ast::OrderByExpr) -> Result<SortKey<Target>, SqlError> {
        let ast::OrderByExpr {
            expr,
            options: ast::OrderByOptions { asc, nulls_first },
            with_fill,
        } = key;
        refuse(&[(with_fill.is_some(), "WITH FILL")])?;
        let column = match (self.operand(expr)?, expr) {
            (Operand::Column(name), Expr::CompoundIdentifier(_)) => Target::Column(name),
            (Operand::Column(name), _) => Target::AliasOrColumn(name),
            (Operand::Constant(_), _) => Target::Position(
                whole_number(expr).ok_or_else(|| unsupported("ORDER BY a constant"))?,
            ),
        };
        let descending = *asc == Some(false);
        Ok(SortKey {
            column,
            descending,
            nulls_first: nulls_first.unwrap_or(!descending),
        })
    }
}

impl SortKey<Target> {
    /// `shown` has the schema index of each column of the answer.
    pub(super) fn resolve(
        &self,
        schema: &Schema,
        items: &[Item],
        shown: &[usize],
    ) -> Result<SortKey<usize>, SqlError> {
        let column = match &self.column {
            Target::Position(position) => *position
                .checked_sub(1)
                .and_then(|index| shown.get(index))
                .ok_or(SqlError::Position(shown.len()))?,
            Target::AliasOrColumn(wanted) => {
                let aliased = items.iter().find_map(|item| match item {
                    Item::Column {
                        name,
                        alias: Some(alias),
                    } if wanted.is(alias) => Some(name),
                    _ => None,
                });
                aliased.unwrap_or(wanted).column(schema)?
            }
            Target::Column(name) => name.column(schema)?,
        };
        Ok(SortKey {
            column,
            descending: self.descending,
            nulls_first: self.nulls_first,
        })
    }
}

impl SortKey<usize> {
    /// The order of two cells of its column.
    pub(super) fn compare(&self, schema: &Schema, a: &str, b: &str) -> Ordering {
        match (schema.is_null(a), schema.is_null(b)) {
            (false, false) if self.descending => schema.compare(self.column, b, a),
            (false, false) => schema.compare(self.column, a, b),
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
