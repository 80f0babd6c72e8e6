//! Takes a statement apart clause by clause.
//!
//! The parser's structs are destructured without `..`, so that a clause which a later release
//! adds fails to compile instead of being ignored.

use sqlparser::ast::{self, GroupByExpr, SelectFlavor, SetExpr, TableFactor};
use sqlparser::dialect::GenericDialect;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer, Whitespace};

use super::error::{SqlError, refuse, syntax, unsupported};
use super::expression::{Projection, Scope};
use super::limits::{MAX_BYTES, MAX_DEPTH, MAX_TOKENS};
use super::name::Name;
use super::order::Window;
use super::predicate::Predicate;
use super::statement::Statement;
use crate::Parameter;

/// Parses one `SELECT`, and refuses by name whatever hushql would not carry out.
pub fn parse(text: &str, parameters: &[Parameter]) -> Result<Statement, SqlError> {
    if text.len() > MAX_BYTES {
        return Err(SqlError::TooLong);
    }
    let mut tokens = Tokenizer::new(&GenericDialect, text)
        .tokenize_with_location()
        .map_err(syntax)?;
    number_placeholders(&mut tokens, parameters.len())?;
    join_containments(&mut tokens);
    let significant = || {
        tokens
            .iter()
            .filter(|t| !matches!(t.token, Token::Whitespace(_)))
    };
    if significant().count() > MAX_TOKENS {
        return Err(SqlError::TooLong);
    }
    let verb = significant().find_map(|token| match &token.token {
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

/// Gives each `?` its index, in a spelling that no SQL has.
fn number_placeholders(tokens: &mut [TokenWithSpan], given: usize) -> Result<(), SqlError> {
    let mut marks = 0;
    for token in tokens {
        if let Token::Placeholder(name) = &mut token.token
            && name == "?"
        {
            *name = marks.to_string();
            marks += 1;
        }
    }
    match marks == given {
        true => Ok(()),
        false => Err(SqlError::Parameters { marks, given }),
    }
}

/// The tokenizer takes `>>=` and `<<=` for a shift and `=`.
fn join_containments(tokens: &mut [TokenWithSpan]) {
    for at in 1..tokens.len() {
        if let (shift @ (Token::ShiftLeft | Token::ShiftRight), Token::Eq) =
            (&tokens[at - 1].token, &tokens[at].token)
        {
            tokens[at - 1].token = Token::CustomBinaryOperator(format!("{shift}="));
            tokens[at].token = Token::Whitespace(Whitespace::Space);
        }
    }
}

fn query(outer: &ast::Query, parameters: &[Parameter]) -> Result<Statement, SqlError> {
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
        (distinct.is_some(), "DISTINCT"),
        (top.is_some(), "TOP"),
        (exclude.is_some(), "EXCLUDE"),
        (into.is_some(), "INTO"),
        (!lateral_views.is_empty(), "LATERAL VIEW"),
        (prewhere.is_some(), "PREWHERE"),
        (
            *group_by != GroupByExpr::Expressions(vec![], vec![]),
            "GROUP BY",
        ),
        (!cluster_by.is_empty(), "CLUSTER BY"),
        (!distribute_by.is_empty(), "DISTRIBUTE BY"),
        (!sort_by.is_empty(), "SORT BY"),
        (having.is_some(), "HAVING"),
        (!named_window.is_empty(), "WINDOW"),
        (qualify.is_some(), "QUALIFY"),
        (value_table_mode.is_some(), "SELECT AS"),
        (connect_by.is_some(), "CONNECT BY"),
        (*flavor != SelectFlavor::Standard, "FROM before SELECT"),
        (projection.is_empty(), "a SELECT of no columns"),
    ])?;
    let (table, alias) = match &from[..] {
        [] => return Err(unsupported("a SELECT without FROM")),
        [only] if only.joins.is_empty() => table(&only.relation)?,
        _ => return Err(unsupported("JOIN")),
    };
    let scope = Scope {
        table: alias.as_ref().unwrap_or(&table),
        parameters,
    };
    let projection = scope.projection(projection)?;
    let predicate = match selection {
        Some(selection) => scope.predicate(selection, false)?,
        None => Predicate::All(Vec::new()),
    };
    let order = match (order_by, &projection) {
        (Some(_), Projection::Count { .. }) => return Err(unsupported("ORDER BY with COUNT(*)")),
        (Some(clause), _) => scope.sort_keys(clause)?,
        (None, _) => Vec::new(),
    };
    Ok(Statement {
        table,
        projection,
        predicate,
        order,
        window,
    })
}

/// The table's name and its alias.
fn table(relation: &TableFactor) -> Result<(Name, Option<Name>), SqlError> {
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
    Ok((
        Name::new(ident),
        alias.as_ref().map(|alias| Name::new(&alias.name)),
    ))
}
