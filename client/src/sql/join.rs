//! A join of the client's own table with the server's.

use std::collections::HashMap;

use hushql_common::contents::Form;
use hushql_common::filter::{self, Case, Condition, Test, View};
use hushql_common::index::IndexKey;
use hushql_common::schema::Kind;

use super::doubts::Doubts;
use super::error::SqlError;
use super::filter::Splitter;
use super::list::{self, List};
use super::predicate::{Check, Predicate};
use super::row_test::RowTest;
use super::tables::{OwnTable, Row, Tables};
use super::term::Term;
use super::value::Value;

/// How the rows of both tables pair up.
pub(super) struct Join {
    /// How it sees the server's rows.
    condition: Condition,
    /// For each own row: its key, unless `WHERE` rules the row out by itself.
    keys: Vec<Option<filter::Constant>>,
    /// The rest of `ON`, in an outer join.
    on: Option<RowTest>,
}

/// A join, what it asks of the server's rows, and what is left of `WHERE`.
type Joined = (Join, Predicate<usize>, Predicate<usize>);

impl Join {
    pub fn new(
        tables: &Tables,
        own: &OwnTable,
        [on, mut rest]: [Vec<Predicate<usize>>; 2],
        is_outer: bool,
        doubts: &mut Doubts,
    ) -> Result<Joined, SqlError> {
        let (schema, mut on) = (&tables.server, on);
        if !is_outer {
            on.append(&mut rest);
        }
        let equalities = on
            .iter()
            .enumerate()
            .filter_map(|(at, part)| Some((at, equality(part, tables)?)));
        let (at, (key, term)) = equalities.min_by_key(|(_, (key, _))| schema.index(*key).is_none()).ok_or(SqlError::Join("a JOIN needs an equality between your table and a column of the server's, or lower, loose or domain of one"))?;
        on.remove(at);
        if !is_outer {
            rest = std::mem::take(&mut on);
        }
        let (of_own, rest): (Vec<_>, Vec<_>) = rest.into_iter().partition(|part| {
            !part
                .leaves()
                .into_iter()
                .any(|&field| tables.is_served(field))
        });
        let of_own = RowTest::new(&Predicate::All(of_own), tables, doubts)?;
        list::check_length(own, |cells| {
            let row = Row {
                tables,
                server: &[],
                own: cells,
            };
            of_own.holds(&row).then(|| term.text_unless_null(&row))?
        })?;
        let case = if key.case == Case::Exact && schema.form(key.column) == Form::Strings {
            Case::Verbatim
        } else {
            schema.case(key)
        };
        let is_typed = case == Case::Exact && schema.columns[key.column].kind != Kind::Text;
        let (mut list, mut splitter) = (List::default(), Splitter::new(schema, true));
        let key_of = |cells: Vec<&str>| {
            let row = Row {
                tables,
                server: &[],
                own: &cells,
            };
            let value = of_own.holds(&row).then(|| term.value(&row))?;
            let constant = (value != Value::Null)
                .then(|| list.add(&term.text(&row), is_typed.then(|| value.to_string())));
            Some(constant.and_then(|constant| splitter.key(key.column, case, &constant)))
        };
        let join = Self {
            condition: Condition {
                column: key.column,
                test: Test::OneOf {
                    count: 1,
                    view: View { case, prefix: None },
                },
                negated: false,
            },
            keys: own.rows().map(key_of).collect(),
            on: is_outer
                .then(|| RowTest::new(&Predicate::All(on), tables, doubts))
                .transpose()?,
        };
        let asked = Predicate::Condition {
            subject: Term::Leaf(key.column),
            check: Check::OneOf(key.case, list.constants),
            negated: false,
        };
        Ok((join, asked, Predicate::All(rest)))
    }

    /// In the order of the client's rows, and then of the server's.
    pub fn pairs<'a>(
        &self,
        tables: &'a Tables,
        own: &'a [Vec<&'a str>],
        served: &'a [Vec<&'a str>],
    ) -> Vec<Row<'a>> {
        let mut by_key: HashMap<_, Vec<_>> = HashMap::new();
        for cells in served {
            if let Some(key) = self
                .condition
                .key(&tables.server, cells[self.condition.column])
            {
                by_key.entry(key).or_default().push(cells);
            }
        }
        let mut pairs = Vec::new();
        for (own, key) in own
            .iter()
            .zip(&self.keys)
            .filter_map(|(own, key)| Some((own, key.as_ref()?)))
        {
            let (before, partners) = (
                pairs.len(),
                key.as_ref()
                    .and_then(|key| by_key.get(key))
                    .into_iter()
                    .flatten(),
            );
            pairs.extend(
                partners
                    .map(|server| Row {
                        tables,
                        server,
                        own,
                    })
                    .filter(|pair| self.on.as_ref().is_none_or(|on| on.holds(pair))),
            );
            if pairs.len() == before && self.on.is_some() {
                pairs.push(Row {
                    tables,
                    server: &[],
                    own,
                });
            }
        }
        pairs
    }
}

/// The server's side of an equality that a join can be made on, and the client's.
fn equality(part: &Predicate<usize>, tables: &Tables) -> Option<(IndexKey, Term<usize>)> {
    let Predicate::Comparison([a, b], [false, true, false]) = part else {
        return None;
    };
    [(a, b), (b, a)].into_iter().find_map(|(served, own)| {
        let (case, served) = match served {
            Term::Function(case, inner) => (*case, &**inner),
            other => (Case::Exact, other),
        };
        let Term::Leaf(column) = *served else {
            return None;
        };
        (tables.is_served(column)
            && !own
                .leaves()
                .into_iter()
                .any(|&field| tables.is_served(field)))
        .then(|| (IndexKey { column, case }, own.clone()))
    })
}
