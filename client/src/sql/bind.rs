//! Resolves a statement against a schema, and shapes the decrypted rows into its answer.

use std::cmp::Ordering;

use hushql_common::filter::{Constant, Filter};
use hushql_common::question::{Output, Question};
use hushql_common::schema::Schema;

use super::error::SqlError;
use super::expression::{Item, Projection};
use super::filter::Splitter;
use super::order::{SortKey, Window};
use super::statement::Statement;

/// A statement split into what the server may see and what it may not.
#[derive(Clone, Debug)]
pub struct Bound {
    /// The public part.
    pub question: Question,
    /// The conditions' secrets, from left to right. `None` equals no cell. It must be sent
    /// like any other constant, or the server would learn that the constant was out of range.
    pub constants: Vec<Constant>,
    /// The same filter and constants, in the form that suits an index.
    by_keys: (Filter, Vec<Constant>),
    header: Vec<String>,
    /// For each column of the answer, its index in the schema.
    shown: Vec<usize>,
    order: Vec<SortKey<usize>>,
    window: Window,
    warnings: Vec<String>,
}

impl Statement {
    /// Resolves the table's and columns' names. Whether it succeeds, and the question that it
    /// gives, depend on a constant only through a NULL literal or a prefix's length.
    pub fn bind(&self, schema: &Schema, max_rows: u64) -> Result<Bound, SqlError> {
        self.table.expect_table(&schema.table)?;
        let mut splitter = Splitter::new(schema, false);
        let filter = splitter.filter(&self.predicate)?;
        let mut keyed = Splitter::new(schema, true);
        let by_keys = (keyed.filter(&self.predicate)?, keyed.constants);
        let (header, shown, order, output) = match &self.projection {
            Projection::Count { heading } => {
                (vec![heading.clone()], Vec::new(), Vec::new(), Output::Count)
            }
            Projection::Items(items) => {
                let (header, shown) = resolve(items, schema)?;
                let order = self
                    .order
                    .iter()
                    .map(|key| key.resolve(schema, items, &shown));
                let order = order.collect::<Result<Vec<_>, _>>()?;
                let mut columns = shown.clone();
                columns.extend(filter.conditions().iter().map(|condition| condition.column));
                columns.extend(order.iter().map(|key| key.column));
                columns.sort_unstable();
                columns.dedup();
                (header, shown, order, Output::Rows { columns, max_rows })
            }
        };
        Ok(Bound {
            question: Question { filter, output },
            constants: splitter.constants,
            by_keys,
            header,
            shown,
            order,
            window: self.window,
            warnings: splitter.warnings,
        })
    }
}

impl Bound {
    /// The same query, with its conditions as equalities where they can be.
    pub fn by_keys(&self) -> Self {
        let mut bound = self.clone();
        (bound.question.filter, bound.constants) = self.by_keys.clone();
        bound
    }

    /// The names of the answer's columns.
    pub fn header(&self) -> Vec<String> {
        self.header.clone()
    }

    /// Likely slips, such as text compared with a column of numbers. They are for the user alone,
    /// and are not errors: a server that lied about a column's kind could learn from a refusal.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Takes decrypted rows that hold the question's travelling columns, drops those that matched
    /// only through a hash collision, sorts and cuts the rest, and keeps the chosen columns.
    pub fn finish(&self, schema: &Schema, mut rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
        let Window { offset, limit } = self.window;
        let Output::Rows { columns, .. } = &self.question.output else {
            return rows.into_iter().skip(offset).take(limit).collect();
        };
        let filter = &self.question.filter;
        rows.retain(|row| {
            filter.holds(schema, &self.constants, &|column| {
                cell(columns, row, column)
            })
        });
        rows.sort_by(|a, b| {
            self.order.iter().fold(Ordering::Equal, |so_far, key| {
                let [a, b] = [a, b].map(|row| cell(columns, row, key.column));
                so_far.then_with(|| key.compare(schema, a, b))
            })
        });
        let chosen = |row: &Vec<String>| {
            let owned = |&column| cell(columns, row, column).to_owned();
            self.shown.iter().map(owned).collect()
        };
        rows.iter().skip(offset).take(limit).map(chosen).collect()
    }
}

/// The cell in a column of the schema, from a row that holds only the `travelling` columns.
fn cell<'a>(travelling: &[usize], row: &'a [String], column: usize) -> &'a str {
    let index = travelling.binary_search(&column).ok();
    index
        .and_then(|index| row.get(index))
        .map_or("", String::as_str)
}

/// The heading and the schema index of each column of the answer.
fn resolve(items: &[Item], schema: &Schema) -> Result<(Vec<String>, Vec<usize>), SqlError> {
    let heading = |index: usize| schema.columns[index].name.clone();
    let mut columns = Vec::new();
    for item in items {
        match item {
            Item::AllColumns => columns.extend((0..schema.columns.len()).map(|i| (heading(i), i))),
            Item::Column { name, alias } => {
                let index = name.column(schema)?;
                columns.push((alias.clone().unwrap_or_else(|| heading(index)), index));
            }
        }
    }
    Ok(columns.into_iter().unzip())
}
