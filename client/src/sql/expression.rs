//! Reads the select list, and the names and constants in any clause.

use hushql_common::filter::Case;
use sqlparser::ast::{
    self, BinaryOperator, DataType, DuplicateTreatment, Expr, FunctionArg, FunctionArgExpr,
    FunctionArguments, ObjectNamePart, SelectItem, SelectItemQualifiedWildcardKind, UnaryOperator,
    Value,
};

use super::error::{SqlError, refuse, unsupported};
use super::limits::MAX_DEPTH;
use super::name::Name;
use super::term::{Aggregate, Function, Named, Operator, Term};
use super::{instant, interval, tokens, value};
use crate::Parameter;
use crate::constant::{Constant, Literal};

/// What the `?` in expressions refer to.
pub(super) struct Scope<'a> {
    pub(super) parameters: &'a [Parameter],
}

#[derive(Clone)]
pub(super) enum Item {
    /// Of this table, or else of all.
    AllColumns(Option<Name>),
    Term {
        term: Term<Named>,
        alias: Option<String>,
        /// Its heading, if it has no alias and is no column.
        text: String,
    },
}

impl Scope<'_> {
    pub(super) fn item(&self, item: &SelectItem) -> Result<Item, SqlError> {
        let (expr, alias) = match item {
            SelectItem::UnnamedExpr(expr) => (expr, None),
            SelectItem::ExprWithAlias { expr, alias } => (expr, Some(alias.value.clone())),
            SelectItem::Wildcard(options) => return wildcard(options, None),
            SelectItem::QualifiedWildcard(qualifier, options) => {
                if let SelectItemQualifiedWildcardKind::ObjectName(name) = qualifier
                    && let [ObjectNamePart::Identifier(table)] = &name.0[..]
                {
                    return wildcard(options, Some(Name::new(table)));
                }
                return Err(unsupported("`.*` on anything but a table"));
            }
        };
        let term = self.term(expr)?;
        let is_count = matches!(&term, Term::Leaf(Named::Aggregate(aggregate)) if aggregate.argument.is_none());
        Ok(Item::Term {
            term,
            alias,
            text: if is_count {
                "count".into()
            } else {
                expr.to_string()
            },
        })
    }

    /// Whatever is computed from constants alone becomes a constant.
    pub(super) fn term(&self, expr: &Expr) -> Result<Term<Named>, SqlError> {
        self.term_within(expr, MAX_DEPTH)
    }

    fn term_within(&self, expr: &Expr, depth: usize) -> Result<Term<Named>, SqlError> {
        let depth = depth.checked_sub(1).ok_or(SqlError::TooDeep)?;
        let inner = |expr: &Expr| self.term_within(expr, depth);
        let column = |table, name| Ok(Term::Leaf(Named::Column(table, name)));
        if let Some(constant) = constant(expr, self.parameters) {
            return Ok(Term::Constant(constant));
        }
        match expr {
            Expr::Nested(nested) => inner(nested),
            Expr::Identifier(ident) => column(None, Name::new(ident)),
            Expr::CompoundIdentifier(parts) if parts.len() == 2 => {
                column(Some(Name::new(&parts[0])), Name::new(&parts[1]))
            }
            // The parser takes a bare `user` for a call, but it is a common name for a column.
            Expr::Function(call)
                if call.args == FunctionArguments::None
                    && call.name.to_string().eq_ignore_ascii_case("user") =>
            {
                column(
                    None,
                    Name {
                        text: call.name.to_string(),
                    },
                )
            }
            Expr::Function(call) => called(call, inner)?.ok_or_else(|| unsupported(describe(expr))),
            Expr::UnaryOp {
                op: UnaryOperator::Minus,
                expr,
            } => arithmetic(
                Operator::Minus,
                [
                    Term::Constant(Constant(Some("0".into()), Literal::Number)),
                    inner(expr)?,
                ],
            ),
            Expr::BinaryOp { left, op, right } => match (op, &**right) {
                (BinaryOperator::Plus | BinaryOperator::Minus, Expr::Interval(span)) => shifted(
                    [inner(left)?, inner(&span.value)?],
                    span,
                    *op == BinaryOperator::Minus,
                ),
                (BinaryOperator::Plus, _) => {
                    arithmetic(Operator::Plus, [inner(left)?, inner(right)?])
                }
                (BinaryOperator::Minus, _) => {
                    arithmetic(Operator::Minus, [inner(left)?, inner(right)?])
                }
                (BinaryOperator::Multiply, _) => {
                    arithmetic(Operator::Times, [inner(left)?, inner(right)?])
                }
                (BinaryOperator::Divide, _) => {
                    arithmetic(Operator::Over, [inner(left)?, inner(right)?])
                }
                _ => Err(unsupported(describe(expr))),
            },
            _ => Err(unsupported(describe(expr))),
        }
    }
}

fn arithmetic(operator: Operator, sides: [Term<Named>; 2]) -> Result<Term<Named>, SqlError> {
    for side in &sides {
        if let Term::Constant(constant) = side
            && !constant.is_null()
            && super::term::number(value::Value::of_constant(constant)).is_none()
        {
            return Err(SqlError::no_operand(constant));
        }
    }
    let [Term::Constant(a), Term::Constant(b)] = &sides else {
        return Ok(Term::Arithmetic(operator, sides.into()));
    };
    let result = Some(operator.apply([a, b].map(value::Value::of_constant)))
        .filter(|result| *result != value::Value::Null);
    Ok(Term::Constant(Constant(
        result.map(|result| result.to_string()),
        Literal::Number,
    )))
}

fn shifted(
    terms: [Term<Named>; 2],
    span: &ast::Interval,
    is_earlier: bool,
) -> Result<Term<Named>, SqlError> {
    let shift = || {
        let [
            Term::Constant(Constant(Some(moment), literal)),
            Term::Constant(Constant(Some(count), _)),
        ] = terms
        else {
            return None;
        };
        let sign = if is_earlier { -1 } else { 1 };
        let count = count.trim().parse::<i64>().ok()?.checked_mul(sign)?;
        let shift = |moment: &str| interval::shifted(moment, span, count);
        if let Literal::Instant { utc_offset } = literal {
            let instant = instant::shifted_locally(&moment, utc_offset, shift)?;
            return Some(Constant(Some(instant), literal));
        }
        Some(Constant(Some(shift(&moment)?), Literal::Moment))
    };
    shift()
        .map(Term::Constant)
        .ok_or_else(|| unsupported("any INTERVAL but 'n' DAY, MONTH or YEAR after a constant date"))
}

/// A known function of one argument, with no further clause.
fn called(
    call: &ast::Function,
    inner: impl Fn(&Expr) -> Result<Term<Named>, SqlError>,
) -> Result<Option<Term<Named>>, SqlError> {
    let ast::Function {
        name,
        uses_odbc_syntax: _,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(list),
        filter: None,
        null_treatment: None,
        over: None,
        within_group,
    } = call
    else {
        return Ok(None);
    };
    let ([FunctionArg::Unnamed(argument)], [], []) =
        (&list.args[..], &list.clauses[..], &within_group[..])
    else {
        return Ok(None);
    };
    let (name, is_distinct) = (
        name.to_string().to_lowercase(),
        list.duplicate_treatment == Some(DuplicateTreatment::Distinct),
    );
    let function = match (&*name, Case::of_function(&name), argument) {
        (_, Some(case), FunctionArgExpr::Expr(argument)) if !is_distinct => {
            return Ok(Some(Term::Function(case, inner(argument)?.into())));
        }
        ("count", ..) => Function::Count,
        ("sum", ..) => Function::Sum,
        ("avg", ..) => Function::Avg,
        ("min", ..) => Function::Min,
        ("max", ..) => Function::Max,
        _ => return Ok(None),
    };
    let argument = match argument {
        FunctionArgExpr::Expr(argument) => Some(inner(argument)?),
        FunctionArgExpr::Wildcard if function == Function::Count && !is_distinct => None,
        _ => return Ok(None),
    };
    Ok(Some(Term::Leaf(Named::Aggregate(
        Aggregate {
            function,
            is_distinct,
            argument,
        }
        .into(),
    ))))
}

pub(super) fn constant(expr: &Expr, parameters: &[Parameter]) -> Option<Constant> {
    let (text, literal) = match expr {
        Expr::Value(literal) => match &literal.value {
            Value::Null => return Some(Constant::NULL),
            Value::Placeholder(index) => {
                return Some(parameters.get(tokens::placeholder(index)?)?.0.clone());
            }
            Value::Boolean(truth) => (truth.to_string(), Literal::Boolean),
            Value::Number(text, false) => (text.clone(), Literal::Number),
            Value::SingleQuotedString(text) | Value::NationalStringLiteral(text) => {
                (text.clone(), Literal::Text)
            }
            _ => return None,
        },
        Expr::TypedString(typed)
            if matches!(
                typed.data_type,
                DataType::Date | DataType::Datetime(_) | DataType::Timestamp(..)
            ) =>
        {
            match &typed.value.value {
                Value::Placeholder(_) => {
                    return constant(&Expr::Value(typed.value.clone()), parameters);
                }
                value => (value.clone().into_string()?, Literal::Moment),
            }
        }
        Expr::UnaryOp {
            op: sign @ (UnaryOperator::Minus | UnaryOperator::Plus),
            expr,
        } => {
            let Expr::Value(ast::ValueWithSpan {
                value: Value::Number(digits, false),
                ..
            }) = &**expr
            else {
                return None;
            };
            (format!("{sign}{digits}"), Literal::Number)
        }
        _ => return None,
    };
    Some(Constant(Some(text), literal))
}

fn wildcard(
    options: &ast::WildcardAdditionalOptions,
    table: Option<Name>,
) -> Result<Item, SqlError> {
    let ast::WildcardAdditionalOptions {
        wildcard_token: _,
        opt_ilike,
        opt_exclude,
        opt_except,
        opt_replace,
        opt_rename,
    } = options;
    refuse(&[
        (opt_ilike.is_some(), "* ILIKE"),
        (opt_exclude.is_some(), "* EXCLUDE"),
        (opt_except.is_some(), "* EXCEPT"),
        (opt_replace.is_some(), "* REPLACE"),
        (opt_rename.is_some(), "* RENAME"),
    ])?;
    Ok(Item::AllColumns(table))
}

/// Names an expression's outermost construct, without quoting any constant in it.
pub(super) fn describe(expr: &Expr) -> String {
    let name = match expr {
        // The parser binds XOR tighter than the comparisons around it.
        Expr::BinaryOp { right, .. }
            if matches!(
                **right,
                Expr::BinaryOp {
                    op: BinaryOperator::Xor,
                    ..
                }
            ) =>
        {
            return describe(right);
        }
        Expr::BinaryOp { op, .. } => return format!("the operator {op}"),
        Expr::UnaryOp { op, .. } => return format!("the operator {op}"),
        Expr::Function(call) if call.over.is_some() => "OVER",
        Expr::Function(call) if call.filter.is_some() => "FILTER",
        Expr::Function(call) => return format!("the function {}, or this use of it,", call.name),
        Expr::Like { any: true, .. } | Expr::ILike { any: true, .. } => "LIKE ANY",
        Expr::Between { .. }
        | Expr::InList { .. }
        | Expr::Like { .. }
        | Expr::ILike { .. }
        | Expr::IsNull(_)
        | Expr::IsNotNull(_) => "a condition as a value",
        Expr::InUnnest { .. } => "IN UNNEST",
        Expr::SimilarTo { .. } => "SIMILAR TO",
        Expr::RLike { .. } => "REGEXP",
        Expr::IsTrue(_) | Expr::IsNotTrue(_) => "IS TRUE",
        Expr::IsFalse(_) | Expr::IsNotFalse(_) => "IS FALSE",
        Expr::IsDistinctFrom(..) | Expr::IsNotDistinctFrom(..) => "IS DISTINCT FROM",
        Expr::Case { .. } => "CASE",
        Expr::Cast { .. } | Expr::Convert { .. } => "CAST",
        Expr::Collate { .. } => "COLLATE",
        Expr::Trim { .. } => "TRIM",
        Expr::Substring { .. } => "SUBSTRING",
        Expr::Extract { .. } => "EXTRACT",
        Expr::Subquery(_) | Expr::InSubquery { .. } | Expr::Exists { .. } => "a subquery",
        Expr::Identifier(_) => "a column alone as a condition",
        Expr::CompoundIdentifier(_) => "a dotted name in this place",
        Expr::Value(_) | Expr::TypedString(_) => "this kind of constant, or one in this place,",
        _ => "an expression other than a column or a constant",
    };
    name.into()
}
