//! Resolves a statement against a schema, and shapes what the server sends into its answer.

use std::fmt;
use std::sync::Arc;

use hushql_circuit::sums::GroupSums;
use hushql_common::filter;
use hushql_common::index::IndexKey;
use hushql_common::question::{Output, Question};
use hushql_common::schema::Schema;
use hushql_common::wire::Span;

use super::aggregate::{Groups, Tally};
use super::doubts::{Doubts, FieldDoubt};
use super::error::SqlError;
use super::join::Join;
use super::measures::Sums;
use super::predicate::Predicate;
use super::resolve::Resolver;
use super::row_test::RowTest;
use super::scanned::{self, Dictionaries, Scanned};
use super::select::Select;
use super::statement::Statement;
use super::tables::{OwnTable, Row, Tables};
use super::term::Term;
use super::value::Reading;
use crate::Options;

/// A statement split into what a server may be asked, and what the client does itself.
pub struct Bound {
    /// What a scan is asked, or why none can answer. Aggregates ask it for a count.
    pub scanned: Result<Scanned, SqlError>,
    /// What that scan sums, if the statement needs more than a count and less than rows.
    pub sums: Option<Sums>,
    /// The server's columns that the statement names: ascending, and at least one.
    pub columns: Vec<usize>,
    /// For a `LIMIT` with nothing to hide: the rows that it keeps.
    pub plain_rows: Option<Span>,
    tables: Tables,
    /// `WHERE`, on the server's rows or on the pairs of a join.
    test: RowTest,
    /// With what it asks of the server's rows.
    join: Option<(Join, RowTest)>,
    groups: Option<Groups>,
    select: Select,
    doubts: Doubts,
}

impl Statement {
    /// Resolves the tables' and columns' names. Whether it succeeds, and the question that it gives,
    /// depend on a constant only through a NULL literal in a sum, a pattern's shape or a list's length.
    pub fn bind(&self, schema: &Arc<Schema>, options: &Options) -> Result<Bound, SqlError> {
        self.bind_at(
            self.served(&options.tables)?,
            schema,
            &options.tables,
            options.max_rows,
            options.early_abort,
        )
    }

    /// The source at `served` has this schema. An early abort needs its equality as it is written.
    pub(super) fn bind_at(
        &self,
        served: usize,
        schema: &Arc<Schema>,
        own: &[OwnTable],
        max_rows: u64,
        early_abort: bool,
    ) -> Result<Bound, SqlError> {
        self.sources[served].name.expect_table(&schema.table)?;
        let tables = Tables {
            server: schema.clone(),
            own: self
                .sources
                .get(1 - served)
                .and_then(|source| OwnTable::named(own, &source.name))
                .cloned(),
            labels: self
                .sources
                .iter()
                .enumerate()
                .map(|(at, source)| (source.label.clone(), at == served))
                .collect(),
        };
        let mut resolver = Resolver::new(&tables, own);
        let mut doubts = Doubts::default();
        let [on, mut asked] = [
            resolver.predicate(&self.on, &Clone::clone)?,
            resolver.predicate(&self.predicate, &Clone::clone)?,
        ];
        let select = Select::new(self, &mut resolver, &mut doubts)?;
        let Resolver {
            groups,
            used: mut columns,
            ..
        } = resolver;
        let (test, join) = match &tables.own {
            None => (RowTest::new(&asked, &tables, &mut doubts)?, None),
            Some(own) => {
                let (join, rest);
                (join, asked, rest) = Join::new(
                    &tables,
                    own,
                    [on.into_required(), asked.into_required()],
                    self.kept.is_some(),
                    &mut doubts,
                )?;
                (
                    RowTest::new(&rest, &tables, &mut doubts)?,
                    Some((join, RowTest::new(&asked, &tables, &mut doubts)?)),
                )
            }
        };
        columns.extend(columns.is_empty().then_some(0));
        columns.sort_unstable();
        columns.dedup();
        let output = if groups.is_some() && join.is_none() {
            Output::Count
        } else {
            Output::Rows {
                columns: columns.clone(),
                max_rows,
            }
        };
        let mut sums = groups
            .as_ref()
            .filter(|groups| join.is_none() && !groups.is_count())
            .map(|groups| Sums::new(schema, groups));
        if let Some(sums) = &mut sums {
            asked = sums.take_conditions(asked, &tables)?;
        }
        let split = scanned::split(
            &asked,
            &tables,
            if early_abort {
                Dictionaries::IfNeeded
            } else {
                Dictionaries::IfCheaper
            },
        );
        let is_plain = matches!(&asked, Predicate::All(parts) if parts.is_empty())
            && groups.is_none()
            && self.order.is_empty()
            && self.window.limit < usize::MAX;
        let first = schema.rows.min(self.window.offset as u64);
        Ok(Bound {
            scanned: split.map(|(filter, constants)| Scanned {
                question: Question { filter, output },
                constants,
            }),
            plain_rows: is_plain.then_some(Span {
                first,
                count: (schema.rows - first).min(self.window.limit as u64),
            }),
            sums,
            columns,
            tables,
            test,
            join,
            groups,
            select,
            doubts,
        })
    }
}

impl Bound {
    /// The server's table.
    pub fn schema(&self) -> &Schema {
        &self.tables.server
    }

    /// The names of the answer's columns.
    pub fn header(&self) -> Vec<String> {
        self.select.header.clone()
    }

    /// How to read them.
    pub fn readings(&self) -> &[Reading] {
        &self.select.readings
    }

    /// Likely slips, such as text compared with a column of numbers. They are for the user alone,
    /// and are not errors: a server that lied about a column's kind could learn from a refusal.
    /// It could also learn from the time that this takes.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for FieldDoubt { field, doubt } in self.doubts.iter() {
            if let Some((schema, column)) = self.tables.column(field) {
                warnings.push(doubt.word(&schema.columns[column]));
            }
        }
        warnings
    }

    /// Whether it joins a table of the client's own.
    pub fn is_join(&self) -> bool {
        self.join.is_some()
    }

    /// Whether its answer is made of groups, or is one row of aggregates.
    pub fn is_grouped(&self) -> bool {
        self.groups.is_some()
    }

    /// Whether the number of matching rows is all that it needs.
    pub fn is_count(&self) -> bool {
        self.join.is_none() && self.groups.as_ref().is_some_and(Groups::is_count)
    }

    /// The keys whose rows are all that it needs of the server, and whether it needs all of those.
    pub fn required_keys(&self, key: IndexKey) -> Option<(Vec<&filter::Constant>, bool)> {
        self.asked().required_keys(&self.tables, key)
    }

    /// The key of an index that would serve it, whether or not there is one.
    pub fn wanted_index(&self) -> Option<IndexKey> {
        self.asked()
            .index_keys()
            .into_iter()
            .find(|&key| self.required_keys(key).is_some())
    }

    fn asked(&self) -> &RowTest {
        self.join.as_ref().map_or(&self.test, |(_, asked)| asked)
    }

    /// A cell that the answer's first column is sure to have because of this row, if there is one.
    pub(super) fn first_cell_from(&self, cells: &[&str]) -> Option<String> {
        let mut term = self.select.uncut_term()?;
        if let Some(groups) = &self.groups {
            // Of a group's values, only a key follows from one row.
            let mut keys = groups.keys.iter().zip(&groups.fields);
            (term, _) = keys.find(|&(_, &field)| *term == Term::Leaf(field))?;
        }
        let row = Row {
            tables: &self.tables,
            server: cells,
            own: &[],
        };
        self.test.holds(&row).then(|| term.text_unless_null(&row))?
    }

    /// The answer's rows, from whole rows of the server's table in their order, among which are all that match.
    pub fn of_rows(&self, served: &[Vec<&str>]) -> Vec<Vec<String>> {
        let (tables, own) = (
            &self.tables,
            self.tables
                .own
                .iter()
                .flat_map(OwnTable::rows)
                .collect::<Vec<_>>(),
        );
        let rows = match &self.join {
            Some((join, _)) => join.pairs(tables, &own, served),
            None => served
                .iter()
                .map(|server| Row {
                    tables,
                    server,
                    own: &[],
                })
                .collect(),
        };
        let matching = rows.into_iter().filter(|row| self.test.holds(row));
        match self.groups {
            Some(_) => self.of_tally(|tally, _| matching.for_each(|row| tally.add(&row, 1))),
            None => self.select.apply(matching),
        }
    }

    /// The same, from rows that hold only [`Self::columns`]. Those that matched through a hash collision are dropped.
    pub fn of_columns(&self, rows: &[Vec<String>]) -> Vec<Vec<String>> {
        self.of_rows(&self.widened(rows))
    }

    /// The same, from just the [`Self::plain_rows`].
    pub fn of_plain_rows(&self, rows: &[Vec<String>]) -> Vec<Vec<String>> {
        self.widened(rows)
            .iter()
            .map(|server| {
                self.select.cells(&Row {
                    tables: &self.tables,
                    server,
                    own: &[],
                })
            })
            .collect()
    }

    /// The same, from the number of matches.
    pub fn of_count(&self, count: u64) -> Vec<Vec<String>> {
        self.of_tally(|tally, _| {
            tally.add(
                &Row {
                    tables: &self.tables,
                    server: &[],
                    own: &[],
                },
                count,
            )
        })
    }

    /// The same, from groups that have matches, each with the number of its grouping.
    pub fn of_sums(&self, found: &[(usize, GroupSums)]) -> Vec<Vec<String>> {
        let Some(sums) = &self.sums else {
            return Vec::new();
        };
        self.of_tally(|tally, groups| {
            found.iter().for_each(|(grouping, found)| {
                sums.add(tally, &self.tables, groups, *grouping, found)
            })
        })
    }

    fn of_tally(&self, fill: impl FnOnce(&mut Tally, &Groups)) -> Vec<Vec<String>> {
        let Some(groups) = &self.groups else {
            return Vec::new();
        };
        let mut tally = Tally::new(groups);
        fill(&mut tally, groups);
        self.select.apply(tally.finish())
    }

    fn widened<'a>(&self, rows: &'a [Vec<String>]) -> Vec<Vec<&'a str>> {
        let whole = |row: &'a Vec<String>| {
            let mut cells = vec![""; self.columns[self.columns.len() - 1] + 1];
            self.columns
                .iter()
                .zip(row)
                .for_each(|(&column, cell)| cells[column] = cell);
            cells
        };
        rows.iter().map(whole).collect()
    }
}

impl fmt::Debug for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bound")
            .field("scanned", &self.scanned)
            .finish_non_exhaustive()
    }
}
