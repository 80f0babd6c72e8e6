//! Takes a statement apart clause by clause.
//!
//! The parser's structs are destructured without `..`, so that a clause which a later release
//! adds fails to compile instead of being ignored.

use sqlparser::ast::{
    self, Distinct, GroupByExpr, JoinConstraint, JoinOperator, SelectFlavor, SetExpr, TableFactor,
};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::error::{SqlError, refuse, syntax, unsupported};
use super::expression::Scope;
use super::limits::MAX_DEPTH;
use super::name::Name;
use super::order::Window;
use super::predicate::Predicate;
use super::statement::{Source, Statement};
use super::tokens;
use crate::Parameter;

/// Parses one `SELECT`, and refuses by name whatever hushql would not carry out.
pub fn parse(text: &str, parameters: &[Parameter]) -> Result<Statement, SqlError> {
    let tokens = tokens::read(text, parameters.len())?;
    let verb = tokens.iter().find_map(|token| match &token.token {
        Token::Word(word) => Some(word.value.to_uppercase()),
        _ => None,
    });
    let mut parser = Parser::new(&GenericDialect)
        .with_recursion_limit(MAX_DEPTH)
        .with_tokens_with_locations(tokens);
    let statements = parser.parse_statements().map_err(syntax)?;
    // The parser stops without complaint at the word END.
    parser.expect_token(&Token::EOF).map_err(syntax)?;
    match &statements[..] {
        [] => Err(SqlError::Empty),
        [ast::Statement::Query(inner)] => query(inner, parameters),
        [_] => Err(unsupported(verb.unwrap_or_default())),
        _ => Err(unsupported("more than one statement")),
    }
}

pub(super) fn query(outer: &ast::Query, parameters: &[Parameter]) -> Result<Statement, SqlError> {
    let ast::Query {
        with,
        body,
        order_by,
        limit_clause,
        fetch,
        locks,
        for_clause,
        settings,
        format_clause,
        pipe_operators,
    } = outer;
    refuse(&[
        (with.is_some(), "WITH"),
        (fetch.is_some(), "FETCH"),
        (!locks.is_empty(), "FOR UPDATE or FOR SHARE"),
        (for_clause.is_some(), "FOR"),
        (settings.is_some(), "SETTINGS"),
        (format_clause.is_some(), "FORMAT"),
        (!pipe_operators.is_empty(), "the pipe operator"),
    ])?;
    match &**body {
        SetExpr::Select(inner) => select(
            inner,
            order_by.as_ref(),
            Window::read(limit_clause.as_ref(), parameters)?,
            parameters,
        ),
        SetExpr::Query(_) if order_by.is_some() || limit_clause.is_some() => {
            Err(unsupported("ORDER BY or LIMIT outside a SELECT's brackets"))
        }
        SetExpr::Query(inner) => query(inner, parameters),
        SetExpr::SetOperation { op, .. } => Err(unsupported(op.to_string())),
        SetExpr::Values(_) => Err(unsupported("VALUES")),
        _ => Err(unsupported("a statement other than SELECT")),
    }
}

fn select(
    select: &ast::Select,
    order_by: Option<&ast::OrderBy>,
    window: Window,
    parameters: &[Parameter],
) -> Result<Statement, SqlError> {
    let ast::Select {
        select_token: _,
        distinct,
        top,
        top_before_distinct: _,
        projection,
        exclude,
        into,
        from,
        lateral_views,
        prewhere,
        selection,
        group_by,
        cluster_by,
        distribute_by,
        sort_by,
        having,
        named_window,
        qualify,
        window_before_qualify: _,
        value_table_mode,
        connect_by,
        flavor,
    } = select;
    refuse(&[
        (matches!(distinct, Some(Distinct::On(_))), "DISTINCT ON"),
        (top.is_some(), "TOP"),
        (exclude.is_some(), "EXCLUDE"),
        (into.is_some(), "INTO"),
        (!lateral_views.is_empty(), "LATERAL VIEW"),
        (prewhere.is_some(), "PREWHERE"),
        (!cluster_by.is_empty(), "CLUSTER BY"),
        (!distribute_by.is_empty(), "DISTRIBUTE BY"),
        (!sort_by.is_empty(), "SORT BY"),
        (!named_window.is_empty(), "WINDOW"),
        (qualify.is_some(), "QUALIFY"),
        (value_table_mode.is_some(), "SELECT AS"),
        (connect_by.is_some(), "CONNECT BY"),
        (*flavor != SelectFlavor::Standard, "FROM before SELECT"),
        (projection.is_empty(), "a SELECT of no columns"),
    ])?;
    let scope = Scope { parameters };
    let condition = |clause: Option<&ast::Expr>| {
        clause.map_or(Ok(Predicate::All(Vec::new())), |clause| {
            scope.predicate(clause, false)
        })
    };
    let (relations, kept, on) = match &from[..] {
        [] => return Err(unsupported("a SELECT without FROM")),
        [one] if one.joins.len() == 1 => {
            let (kept, on) = join(&one.joins[0].join_operator)?;
            (vec![&one.relation, &one.joins[0].relation], kept, on)
        }
        [_] | [_, _] if from.iter().all(|table| table.joins.is_empty()) => (
            from.iter().map(|table| &table.relation).collect(),
            None,
            None,
        ),
        _ => return Err(unsupported("a JOIN of more than two tables")),
    };
    let groups = match group_by {
        GroupByExpr::Expressions(groups, modifiers) if modifiers.is_empty() => groups,
        _ => return Err(unsupported("GROUP BY ALL, ROLLUP or CUBE")),
    };
    Ok(Statement {
        sources: relations
            .into_iter()
            .map(source)
            .collect::<Result<_, _>>()?,
        kept,
        on: condition(on)?,
        is_distinct: distinct.is_some(),
        items: projection
            .iter()
            .map(|item| scope.item(item))
            .collect::<Result<_, _>>()?,
        predicate: condition(selection.as_ref())?,
        groups: groups
            .iter()
            .map(|group| scope.target(group, "GROUP BY"))
            .collect::<Result<_, _>>()?,
        having: having
            .as_ref()
            .map(|having| condition(Some(having)))
            .transpose()?,
        order: order_by.map_or(Ok(Vec::new()), |clause| scope.sort_keys(clause))?,
        window,
    })
}

/// Which table's rows are kept although they have no partner, and the condition.
fn join(operator: &JoinOperator) -> Result<(Option<usize>, Option<&ast::Expr>), SqlError> {
    let (kept, constraint) = match operator {
        JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => {
            (None, on)
        }
        JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (Some(0), on),
        JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (Some(1), on),
        _ => return Err(unsupported("a JOIN that is not inner, LEFT or RIGHT")),
    };
    match constraint {
        JoinConstraint::On(on) => Ok((kept, Some(on))),
        JoinConstraint::None => Ok((kept, None)),
        _ => Err(unsupported("a JOIN with USING or NATURAL, in place of ON,")),
    }
}

fn source(relation: &TableFactor) -> Result<Source, SqlError> {
    let TableFactor::Table {
        name,
        alias,
        args,
        with_hints,
        version,
        with_ordinality,
        partitions,
        json_path,
        sample,
        index_hints,
    } = relation
    else {
        return Err(unsupported("a subquery, JOIN or function in FROM"));
    };
    refuse(&[
        (args.is_some(), "a function in FROM"),
        (
            !with_hints.is_empty() || !index_hints.is_empty(),
            "a table hint",
        ),
        (version.is_some(), "a table version"),
        (*with_ordinality, "WITH ORDINALITY"),
        (!partitions.is_empty(), "PARTITION"),
        (json_path.is_some(), "a JSON path"),
        (sample.is_some(), "TABLESAMPLE"),
        (
            alias.as_ref().is_some_and(|a| !a.columns.is_empty()),
            "renaming columns in FROM",
        ),
    ])?;
    let [ast::ObjectNamePart::Identifier(ident)] = &name.0[..] else {
        return Err(unsupported("a table name with a dot"));
    };
    Ok(Source {
        name: Name::new(ident),
        label: Name::new(alias.as_ref().map_or(ident, |alias| &alias.name)),
    })
}
