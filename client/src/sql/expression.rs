//! Reads the select list, and the names and constants in any clause.

use hushql_common::filter::Case;
use sqlparser::ast::{
    self, BinaryOperator, DataType, Expr, FunctionArg, FunctionArgExpr, FunctionArguments,
    ObjectNamePart, SelectItem, SelectItemQualifiedWildcardKind, UnaryOperator, Value,
};

use super::error::{SqlError, refuse, unsupported};
use super::name::Name;
use crate::Parameter;
use crate::constant::{Constant, Literal};

/// What the names and the `?` in expressions refer to.
pub(super) struct Scope<'a> {
    pub(super) table: &'a Name,
    pub(super) parameters: &'a [Parameter],
}

#[derive(Clone, Debug)]
pub(super) enum Projection {
    Count { heading: String },
    Items(Vec<Item>),
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    AllColumns,
    Column { name: Name, alias: Option<String> },
}

pub(super) enum Operand {
    Column(Name),
    Constant(Constant),
}

impl Scope<'_> {
    pub(super) fn projection(&self, items: &[SelectItem]) -> Result<Projection, SqlError> {
        match items {
            [SelectItem::UnnamedExpr(expr)] if is_count(expr) => Ok(Projection::Count {
                heading: "count".into(),
            }),
            [SelectItem::ExprWithAlias { expr, alias }] if is_count(expr) => {
                Ok(Projection::Count {
                    heading: alias.value.clone(),
                })
            }
            _ => items
                .iter()
                .map(|i| self.item(i))
                .collect::<Result<_, _>>()
                .map(Projection::Items),
        }
    }

    fn item(&self, item: &SelectItem) -> Result<Item, SqlError> {
        let (expr, alias) = match item {
            SelectItem::UnnamedExpr(expr) => (expr, None),
            SelectItem::ExprWithAlias { expr, alias } => (expr, Some(alias.value.clone())),
            SelectItem::Wildcard(options) => return wildcard(options),
            SelectItem::QualifiedWildcard(qualifier, options) => {
                if let SelectItemQualifiedWildcardKind::ObjectName(name) = qualifier
                    && let [ObjectNamePart::Identifier(table)] = &name.0[..]
                {
                    Name::new(table).expect_table(&self.table.text)?;
                    return wildcard(options);
                }
                return Err(unsupported("`.*` on anything but the table"));
            }
        };
        match self.operand(expr)? {
            Operand::Column(name) => Ok(Item::Column { name, alias }),
            Operand::Constant(_) => Err(unsupported("a constant in the select list")),
        }
    }

    pub(super) fn operand(&self, expr: &Expr) -> Result<Operand, SqlError> {
        match expr {
            Expr::Nested(inner) => self.operand(inner),
            Expr::Identifier(ident) => Ok(Operand::Column(Name::new(ident))),
            Expr::CompoundIdentifier(parts) if parts.len() == 2 => {
                Name::new(&parts[0]).expect_table(&self.table.text)?;
                Ok(Operand::Column(Name::new(&parts[1])))
            }
            // The parser takes a bare `user` for a call, but it is a common name for a column.
            Expr::Function(call)
                if call.args == FunctionArguments::None && is_named(call, "user") =>
            {
                Ok(Operand::Column(Name {
                    text: call.name.to_string(),
                }))
            }
            _ => constant(expr, self.parameters)
                .map(Operand::Constant)
                .ok_or_else(|| unsupported(describe(expr))),
        }
    }
}

pub(super) fn constant(expr: &Expr, parameters: &[Parameter]) -> Option<Constant> {
    let (text, literal) = match expr {
        Expr::Value(literal) => match &literal.value {
            Value::Null => return Some(Constant::NULL),
            Value::Placeholder(index) => {
                return Some(parameters.get(index.parse::<usize>().ok()?)?.0.clone());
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

fn wildcard(options: &ast::WildcardAdditionalOptions) -> Result<Item, SqlError> {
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
    Ok(Item::AllColumns)
}

/// Whether this is exactly `COUNT(*)`.
fn is_count(expr: &Expr) -> bool {
    matches!(
        sole_argument(expr, "count"),
        Some(FunctionArgExpr::Wildcard)
    )
}

/// The `x` of `lower(x)`, `loose(x)` or `domain(x)`, or else the expression, and how it is seen.
pub(super) fn viewed(whole: &Expr) -> (&Expr, Case) {
    let mut expr = whole;
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    if let Expr::Function(call) = expr
        && let name = call.name.to_string()
        && let Some(case) = Case::of_function(&name)
        && let Some(FunctionArgExpr::Expr(inner)) = sole_argument(expr, &name)
    {
        return (inner, case);
    }
    (whole, Case::Exact)
}

/// The argument, if this calls the function with one and with no further clause.
fn sole_argument<'a>(expr: &'a Expr, function: &str) -> Option<&'a FunctionArgExpr> {
    let Expr::Function(
        call @ ast::Function {
            name: _,
            uses_odbc_syntax: _,
            parameters: FunctionArguments::None,
            args: FunctionArguments::List(list),
            filter: None,
            null_treatment: None,
            over: None,
            within_group,
        },
    ) = expr
    else {
        return None;
    };
    let [FunctionArg::Unnamed(argument)] = &list.args[..] else {
        return None;
    };
    let plain =
        within_group.is_empty() && list.duplicate_treatment.is_none() && list.clauses.is_empty();
    (plain && is_named(call, function)).then_some(argument)
}

fn is_named(call: &ast::Function, name: &str) -> bool {
    call.name.to_string().eq_ignore_ascii_case(name)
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
        Expr::Function(call) if is_named(call, "count") => "any COUNT but a lone COUNT(*)",
        Expr::Function(call) if Case::of_function(&call.name.to_string()).is_some() => {
            return format!("{}(…) in this place", call.name);
        }
        Expr::Function(call) => return format!("the function {}", call.name),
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
