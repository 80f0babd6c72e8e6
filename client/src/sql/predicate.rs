//! Reads a `WHERE` clause, and pushes each `NOT` down to its conditions.

use hushql_common::filter::Case;
use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator, Value};

use super::error::{SqlError, unsupported};
use super::expression::{Operand, Scope, describe, viewed};
use super::name::Name;
use super::pattern::Pattern;
use crate::constant::Constant;

/// A `WHERE` clause with its names not yet resolved.
#[derive(Clone, Debug)]
pub(super) enum Predicate {
    Condition {
        column: Name,
        check: Check,
        negated: bool,
    },
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
}

/// What a condition asks of its column.
#[derive(Clone, Debug)]
pub(super) enum Check {
    OneOf(Case, Vec<Constant>),
    StartsWith(Case, Constant),
    Less(Constant),
    AtMost(Constant),
    Between(Constant, Constant),
    /// `>>=`, on networks or on `domain`.
    Contains(Case, Constant),
    Null,
}

/// The column in a condition, and the function that it is inside.
struct Subject {
    column: Name,
    case: Case,
}

impl Subject {
    fn checked(self, check: Check, negated: bool) -> Result<Predicate, SqlError> {
        let refused = match (&check, self.case) {
            (Check::Less(_) | Check::AtMost(_) | Check::Between(..), _) => Some("a range"),
            (Check::Contains(..), Case::Lower | Case::Loose) => Some(">>="),
            (
                Check::StartsWith(..) | Check::OneOf(Case::Caseless, _),
                Case::Loose | Case::Domain,
            ) => Some("a pattern"),
            _ => None,
        };
        if let Some((what, function)) = refused.zip(self.case.function()) {
            return Err(unsupported(format!("{what} on {function}(…)")));
        }
        Ok(Predicate::Condition {
            column: self.column,
            check,
            negated,
        })
    }
}

impl Scope<'_> {
    /// The predicate that holds where `expr` is true or, if `negate`, where it is false.
    pub(super) fn predicate(&self, expr: &Expr, negate: bool) -> Result<Predicate, SqlError> {
        match expr {
            Expr::Nested(inner) => self.predicate(inner, negate),
            Expr::UnaryOp {
                op: UnaryOperator::Not,
                expr,
            } => self.predicate(expr, !negate),
            Expr::BinaryOp {
                op: op @ (BinaryOperator::And | BinaryOperator::Or),
                ..
            } => self.chain(expr, op, negate),
            Expr::BinaryOp { left, op, right } => self.comparison(left, op, right, negate),
            Expr::IsNull(inner) => self.subject(inner)?.checked(Check::Null, negate),
            Expr::IsNotNull(inner) => self.subject(inner)?.checked(Check::Null, !negate),
            Expr::Between {
                expr,
                negated,
                low,
                high,
            } if matches!(self.operand(expr), Ok(Operand::Constant(_))) => {
                let negate = *negated != negate;
                let ends = vec![
                    self.comparison(low, &BinaryOperator::LtEq, expr, negate)?,
                    self.comparison(high, &BinaryOperator::GtEq, expr, negate)?,
                ];
                Ok(if negate {
                    Predicate::Any(ends)
                } else {
                    Predicate::All(ends)
                })
            }
            Expr::Between {
                expr,
                negated,
                low,
                high,
            } => {
                let check = Check::Between(self.constant(low)?, self.constant(high)?);
                self.subject(expr)?.checked(check, *negated != negate)
            }
            Expr::InList {
                expr,
                list,
                negated,
            } => {
                let subject = self.subject(expr)?;
                let list = list.iter().map(|item| self.constant(item));
                let check = Check::OneOf(subject.case, list.collect::<Result<_, _>>()?);
                subject.checked(check, *negated != negate)
            }
            Expr::Like {
                negated,
                any: false,
                expr: subject,
                pattern,
                escape_char,
            }
            | Expr::ILike {
                negated,
                any: false,
                expr: subject,
                pattern,
                escape_char,
            } => {
                let subject = self.subject(subject)?;
                let case = match expr {
                    Expr::ILike { .. } => Case::Caseless,
                    _ => subject.case,
                };
                let check = match Pattern::read(self.constant(pattern)?, escape_char.as_ref())? {
                    Pattern::Whole(text) => Check::OneOf(case, vec![text]),
                    // `lower` can lengthen a prefix, which would show the server one of its letters.
                    Pattern::Prefix(text) if viewed(pattern).1 == Case::Exact => {
                        Check::StartsWith(case, text)
                    }
                    Pattern::Prefix(text) if case == Case::Exact => {
                        Check::StartsWith(case, text.without_lowered_dots())
                    }
                    Pattern::Prefix(text) => Check::StartsWith(Case::Caseless, text),
                };
                subject.checked(check, *negated != negate)
            }
            Expr::Value(literal) => match literal.value {
                Value::Boolean(truth) if truth != negate => Ok(Predicate::All(Vec::new())),
                Value::Boolean(_) | Value::Null => Ok(Predicate::Any(Vec::new())),
                _ => Err(unsupported("a constant alone as a condition")),
            },
            _ => Err(unsupported(describe(expr))),
        }
    }

    /// A chain is a tree as deep as it is long, so it is walked without recursion.
    fn chain(
        &self,
        mut rest: &Expr,
        joiner: &BinaryOperator,
        negate: bool,
    ) -> Result<Predicate, SqlError> {
        let mut links = Vec::new();
        while let Expr::BinaryOp { left, op, right } = rest
            && op == joiner
        {
            links.push(&**right);
            rest = left;
        }
        links.push(rest);
        let parts = links.iter().rev().map(|link| self.predicate(link, negate));
        let parts = parts.collect::<Result<_, _>>()?;
        Ok(if (*joiner == BinaryOperator::And) != negate {
            Predicate::All(parts)
        } else {
            Predicate::Any(parts)
        })
    }

    fn comparison(
        &self,
        left: &Expr,
        op: &BinaryOperator,
        right: &Expr,
        negate: bool,
    ) -> Result<Predicate, SqlError> {
        use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
        if let BinaryOperator::Custom(name) = op
            && matches!(&**name, ">>=" | "<<=")
        {
            let (outer, inner) = if name == ">>=" {
                (left, right)
            } else {
                (right, left)
            };
            let subject = self.subject(outer)?;
            let check = Check::Contains(subject.case, self.constant(inner)?);
            return subject.checked(check, negate);
        }
        if !matches!(op, Eq | NotEq | Lt | LtEq | Gt | GtEq) {
            return Err(unsupported(format!("the operator {op}")));
        }
        let mirrored = matches!(self.operand(viewed(left).0), Ok(Operand::Constant(_)));
        let (subject, constant) = if mirrored {
            (right, left)
        } else {
            (left, right)
        };
        let (subject, constant) = (self.subject(subject)?, self.constant(constant)?);
        let (check, negated) = match (op, mirrored) {
            (Lt, false) | (Gt, true) => (Check::Less(constant), false),
            (GtEq, false) | (LtEq, true) => (Check::Less(constant), true),
            (LtEq, false) | (GtEq, true) => (Check::AtMost(constant), false),
            (Gt, false) | (Lt, true) => (Check::AtMost(constant), true),
            _ => (Check::OneOf(subject.case, vec![constant]), *op == NotEq),
        };
        subject.checked(check, negated != negate)
    }

    fn subject(&self, expr: &Expr) -> Result<Subject, SqlError> {
        let (expr, case) = viewed(expr);
        match self.operand(expr)? {
            Operand::Column(column) => Ok(Subject { column, case }),
            Operand::Constant(_) => Err(unsupported("a constant in the place of a column")),
        }
    }

    fn constant(&self, expr: &Expr) -> Result<Constant, SqlError> {
        let (inner, case) = viewed(expr);
        match self.operand(inner)? {
            Operand::Column(_) => Err(SqlError::TwoColumns),
            Operand::Constant(Constant(Some(text), _)) if case != Case::Exact => {
                Ok(Constant::text(case.apply(text.into()).into()))
            }
            Operand::Constant(constant) => Ok(constant),
        }
    }
}
