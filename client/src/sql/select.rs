//! The select list, and the clauses that the client applies last: `HAVING`, `DISTINCT`, `ORDER BY` and `LIMIT`.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::convert::Infallible;

use super::doubts::Doubts;
use super::error::SqlError;
use super::expression::Item;
use super::order::{SortKey, Target, Window};
use super::resolve::Resolver;
use super::row_test::RowTest;
use super::statement::Statement;
use super::tables::Tables;
use super::term::{Named, Record, Term};
use super::value::Reading;

pub(super) struct Select {
    pub header: Vec<String>,
    pub readings: Vec<Reading>,
    terms: Vec<Term<usize>>,
    having: RowTest,
    is_distinct: bool,
    order: Vec<SortKey<Term<usize>>>,
    window: Window,
}

/// The select list, with `*` written out.
struct Items<'a> {
    tables: &'a Tables,
    all: Vec<Written<'a>>,
}

/// An item, its alias, and the text that it was written as.
type Written<'a> = (Term<Named>, Option<&'a str>, &'a str);

impl<'a> Items<'a> {
    fn new(items: &'a [Item], tables: &'a Tables) -> Result<Self, SqlError> {
        let mut all = Vec::new();
        for item in items {
            match item {
                Item::AllColumns(table) => all.extend(
                    tables
                        .all_fields(table.as_ref())?
                        .into_iter()
                        .map(|field| (Term::Leaf(Named::Field(field)), None, "")),
                ),
                Item::Term { term, alias, text } => {
                    all.push((term.clone(), alias.as_deref(), text.as_str()))
                }
            }
        }
        Ok(Self { tables, all })
    }

    /// The item that a bare name is the alias of.
    fn aliased(&self, term: &Term<Named>) -> Option<Term<Named>> {
        let Term::Leaf(Named::Column(None, name)) = term else {
            return None;
        };
        self.all
            .iter()
            .find(|(_, alias, _)| alias.is_some_and(|alias| name.is(alias)))
            .map(|(term, ..)| term.clone())
    }

    /// With items in the place of their aliases, where no column has that name.
    fn expand(&self, term: &Term<Named>) -> Term<Named> {
        let Ok(expanded) = term.replaced(&mut |part| {
            Ok::<_, Infallible>(match part {
                Term::Leaf(Named::Column(None, name)) if self.tables.field(None, name).is_err() => {
                    self.aliased(part).or_else(|| Some(part.clone()))
                }
                Term::Leaf(_) => Some(part.clone()),
                _ => None,
            })
        });
        expanded
    }

    /// `ORDER BY` takes a bare name for an alias, even where it is a column's too.
    fn target(&self, target: &Target, prefers_alias: bool) -> Result<Term<Named>, SqlError> {
        match target {
            Target::Position(position) => Ok(self
                .all
                .get(position.wrapping_sub(1))
                .ok_or(SqlError::Position(self.all.len()))?
                .0
                .clone()),
            Target::Term(term) => Ok(self
                .aliased(term)
                .filter(|_| prefers_alias)
                .unwrap_or_else(|| self.expand(term))),
        }
    }
}

impl Select {
    /// It leaves the statement's groups, if there are any, with the resolver.
    pub fn new(
        statement: &Statement,
        resolver: &mut Resolver,
        doubts: &mut Doubts,
    ) -> Result<Self, SqlError> {
        let tables = resolver.tables;
        let items = Items::new(&statement.items, tables)?;
        let shown = || items.all.iter().map(|(term, ..)| term);
        let order: Vec<_> = statement
            .order
            .iter()
            .map(|key| items.target(&key.by, true))
            .collect::<Result<_, _>>()?;
        let mut keys: Vec<_> = statement
            .groups
            .iter()
            .map(|group| items.target(group, false))
            .collect::<Result<_, _>>()?;
        let aggregates = !keys.is_empty()
            || statement.having.is_some()
            || shown().chain(&order).any(Term::has_aggregate);
        if statement.is_distinct && !aggregates {
            keys = shown().cloned().collect();
        }
        if aggregates || statement.is_distinct {
            let keys = keys
                .iter()
                .map(|key| resolver.term(key))
                .collect::<Result<_, _>>()?;
            resolver.group_by(keys)?;
        }
        let terms: Vec<_> = shown()
            .map(|term| resolver.term(term))
            .collect::<Result<_, _>>()?;
        let heading =
            |((named, alias, text), term): (&Written, &Term<usize>)| match (alias, named, term) {
                (Some(alias), ..) => alias.to_string(),
                (_, Term::Leaf(Named::Column(..) | Named::Field(_)), Term::Leaf(field)) => {
                    tables.name(*field).into()
                }
                _ => text.to_string(),
            };
        let having = statement.having.as_ref().map(|having| {
            RowTest::new(
                &resolver.predicate(having, &|term| items.expand(term))?,
                tables,
                doubts,
            )
        });
        Ok(Self {
            header: items.all.iter().zip(&terms).map(heading).collect(),
            readings: terms
                .iter()
                .map(|term| resolver.reading(term).map(Reading::declared))
                .collect::<Result<_, _>>()?,
            having: having.transpose()?.unwrap_or(RowTest::All(Vec::new())),
            order: statement
                .order
                .iter()
                .zip(&order)
                .map(|(key, term)| Ok(key.with(resolver.term(term)?)))
                .collect::<Result<_, _>>()?,
            is_distinct: statement.is_distinct && aggregates,
            window: statement.window,
            terms,
        })
    }

    /// The term of its first column, unless `HAVING`, `LIMIT` or `OFFSET` may leave a value out.
    pub fn uncut_term(&self) -> Option<&Term<usize>> {
        let keeps_all = matches!(&self.having, RowTest::All(parts) if parts.is_empty())
            && self.window.offset == 0
            && self.window.limit == usize::MAX;
        self.terms.first().filter(|_| keeps_all)
    }

    /// The answer's rows, from all the matching rows or all the groups.
    pub fn apply(&self, records: impl Iterator<Item = impl Record>) -> Vec<Vec<String>> {
        let mut seen = BTreeSet::new();
        let kept = records.filter(|record| {
            self.having.holds(record)
                && (!self.is_distinct
                    || seen.insert(
                        self.terms
                            .iter()
                            .map(|term| term.key(record))
                            .collect::<Vec<_>>(),
                    ))
        });
        let mut sorted: Vec<(Vec<_>, _)> = kept
            .map(|record| {
                (
                    self.order.iter().map(|key| key.by.value(&record)).collect(),
                    record,
                )
            })
            .collect();
        sorted.sort_by(|(a, _), (b, _)| {
            self.order
                .iter()
                .zip(a.iter().zip(b))
                .fold(Ordering::Equal, |so_far, (key, (a, b))| {
                    so_far.then_with(|| key.compare(a, b))
                })
        });
        let window = sorted
            .iter()
            .skip(self.window.offset)
            .take(self.window.limit);
        window.map(|(_, record)| self.cells(record)).collect()
    }

    /// One row of the answer.
    pub fn cells(&self, record: &impl Record) -> Vec<String> {
        self.terms
            .iter()
            .map(|term| term.text(record).into())
            .collect()
    }
}
