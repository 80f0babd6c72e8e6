//! Reads a `WHERE` clause, and pushes each `NOT` down to its conditions.

use hushql_common::filter::Case;
use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator, Value};

use super::clauses;
use super::error::{SqlError, unsupported};
use super::expression::{Scope, describe};
use super::pattern::{Pattern, Wildcards};
use super::statement::Statement;
use super::term::{Named, Term};
use crate::constant::Constant;

/// A `WHERE`, `ON` or `HAVING` clause, with leaves as a [`Term`] has them.
#[derive(Clone)]
pub(super) enum Predicate<Leaf> {
    /// A term against constants.
    Condition {
        subject: Term<Leaf>,
        check: Check,
        negated: bool,
    },
    /// Two terms, and whether it holds when the first is less, equal or greater.
    Comparison([Term<Leaf>; 2], [bool; 3]),
    All(Vec<Self>),
    Any(Vec<Self>),
}

/// What a condition asks of its subject.
#[derive(Clone)]
pub(super) enum Check {
    OneOf(Case, Vec<Constant>),
    /// `IN (SELECT …)`, until the client has run it.
    Among(Case, Box<Statement>),
    StartsWith(Case, Constant),
    Like(Case, Wildcards),
    Less(Constant),
    AtMost(Constant),
    Between(Constant, Constant),
    /// `>>=`, on networks or on `domain`.
    Contains(Case, Constant),
    Null,
    /// Nothing: it holds for every row or for none, and the server does not learn which.
    Switch(bool),
}

impl<Leaf> Predicate<Leaf> {
    /// All of these or any of them, without needless brackets.
    pub(super) fn joined(all: bool, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match (part, all) {
                (Self::All(inner), true) | (Self::Any(inner), false) => flat.extend(inner),
                (other, _) => flat.push(other),
            }
        }
        match <[Self; 1]>::try_from(flat) {
            Ok([only]) => only,
            Err(flat) if all => Self::All(flat),
            Err(flat) => Self::Any(flat),
        }
    }

    /// The parts that must all hold.
    pub(super) fn into_required(self) -> Vec<Self> {
        match self {
            Self::All(parts) => parts,
            other => vec![other],
        }
    }

    /// Those of its terms, from left to right.
    pub(super) fn leaves(&self) -> Vec<&Leaf> {
        match self {
            Self::Condition { subject, .. } => subject.leaves(),
            Self::Comparison(sides, _) => sides.iter().flat_map(Term::leaves).collect(),
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::leaves).collect(),
        }
    }
}

impl Predicate<usize> {
    /// The field that it tests, if it tests one alone.
    pub(super) fn sole_leaf(&self) -> Option<usize> {
        let leaves = self.leaves();
        leaves
            .first()
            .map(|&&field| field)
            .filter(|field| leaves.iter().all(|&other| other == field))
    }
}

/// The term in a condition, and the function that it is inside.
struct Subject {
    term: Term<Named>,
    case: Case,
}

impl Subject {
    fn checked(self, check: Check, negated: bool) -> Result<Predicate<Named>, SqlError> {
        let refused = match (&check, self.case) {
            (Check::Less(_) | Check::AtMost(_) | Check::Between(..), _) => Some("a range"),
            (Check::Contains(..), Case::Lower | Case::Loose) => Some(">>="),
            (
                Check::StartsWith(..) | Check::Like(..) | Check::OneOf(Case::Caseless, _),
                Case::Loose | Case::Domain,
            ) => Some("a pattern"),
            _ => None,
        };
        if let Some((what, function)) = refused.zip(self.case.function()) {
            return Err(unsupported(format!("{what} on {function}(…)")));
        }
        Ok(Predicate::Condition {
            subject: self.term,
            check,
            negated,
        })
    }
}

impl Scope<'_> {
    /// The predicate that holds where `expr` is true or, if `negate`, where it is false.
    pub(super) fn predicate(
        &self,
        expr: &Expr,
        negate: bool,
    ) -> Result<Predicate<Named>, SqlError> {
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
            } if self.is_constant(expr) || !self.is_constant(low) || !self.is_constant(high) => {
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
            Expr::InSubquery {
                expr,
                subquery,
                negated,
            } => {
                let subject = self.subject(expr)?;
                let check = Check::Among(
                    subject.case,
                    clauses::query(subquery, self.parameters)?.into(),
                );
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
                    Pattern::Other(wildcards) => Check::Like(case, wildcards),
                    // `lower` can lengthen a prefix, which would show the server one of its letters.
                    Pattern::Prefix(text) if !matches!(self.term(pattern)?, Term::Function(..)) => {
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
    ) -> Result<Predicate<Named>, SqlError> {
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
    ) -> Result<Predicate<Named>, SqlError> {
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
        let mirrored = self.is_constant(left);
        if !mirrored && !self.is_constant(right) {
            let holds = [
                matches!(op, NotEq | Lt | LtEq),
                matches!(op, Eq | LtEq | GtEq),
                matches!(op, NotEq | Gt | GtEq),
            ];
            return Ok(Predicate::Comparison(
                [self.term(left)?, self.term(right)?],
                holds.map(|holds| holds != negate),
            ));
        }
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
        let (term, case) = match self.term(expr)? {
            Term::Function(case, inner) => (*inner, case),
            term => (term, Case::Exact),
        };
        match term {
            Term::Constant(_) => Err(unsupported("a constant in the place of a column")),
            term => Ok(Subject { term, case }),
        }
    }

    fn is_constant(&self, expr: &Expr) -> bool {
        self.constant(expr).is_ok()
    }

    fn constant(&self, expr: &Expr) -> Result<Constant, SqlError> {
        fn folded(term: Term<Named>) -> Option<Constant> {
            match term {
                Term::Constant(constant) => Some(constant),
                Term::Function(case, inner) => {
                    Some(folded(*inner)?.0.map_or(Constant::NULL, |text| {
                        Constant::text(case.apply(text.into()).into())
                    }))
                }
                _ => None,
            }
        }
        folded(self.term(expr)?).ok_or(SqlError::TwoColumns)
    }
}
