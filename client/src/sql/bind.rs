//! Resolves a statement against a schema, and shapes the decrypted rows into its answer.

use hushql_common::plan::{Filter, Output, Question};
use hushql_common::schema::{Key, Schema};

use super::{Item, Predicate, Projection, SqlError, Statement};

/// A statement split into what the server may see and what it may not.
#[derive(Clone, Debug)]
pub struct Bound {
    /// The public part.
    pub question: Question,
    /// One secret for each condition, from left to right. `None` equals no cell. It must be sent
    /// like any other constant, or the server would learn that the constant was out of range.
    pub constants: Vec<Option<Key<'static>>>,
    header: Vec<String>,
    /// For each column of the answer, its index in the schema.
    shown: Vec<usize>,
    warnings: Vec<String>,
}

impl Statement {
    /// Resolves the table's and columns' names. Whether it succeeds, and the question that it
    /// gives, never depend on a constant.
    pub fn bind(&self, schema: &Schema, max_rows: u64) -> Result<Bound, SqlError> {
        self.table.expect_table(&schema.table)?;
        let Predicate::Equal { column, constant } = &self.predicate;
        let column = column.column(schema)?;
        let (header, shown, output) = match &self.projection {
            Projection::Count { heading } => (vec![heading.clone()], Vec::new(), Output::Count),
            Projection::Items(items) => {
                let (header, shown) = resolve(items, schema)?;
                let mut columns = [&shown[..], &[column]].concat();
                columns.sort_unstable();
                columns.dedup();
                (header, shown, Output::Rows { columns, max_rows })
            }
        };
        let tested = &schema.columns[column];
        let warning = constant
            .mismatch(tested.kind)
            .map(|reason| format!("no row can match: the column {:?} {reason}", tested.name));
        Ok(Bound {
            question: Question {
                filter: Filter::equal(column),
                output,
            },
            constants: vec![constant.key(schema, column)],
            header,
            shown,
            warnings: warning.into_iter().collect(),
        })
    }
}

impl Bound {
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
    /// only through a hash collision, and keeps the chosen columns. A count passes through.
    pub fn finish(&self, schema: &Schema, rows: Vec<Vec<String>>) -> Vec<Vec<String>> {
        let Output::Rows { columns, .. } = &self.question.output else {
            return rows;
        };
        let answer = |row: &Vec<String>| {
            let cell = |column: usize| {
                let cell = columns
                    .binary_search(&column)
                    .ok()
                    .and_then(|index| row.get(index));
                cell.map_or("", String::as_str)
            };
            let matches = self.question.filter.holds(schema, &self.constants, &cell);
            matches.then(|| {
                self.shown
                    .iter()
                    .map(|&column| cell(column).to_owned())
                    .collect()
            })
        };
        rows.iter().filter_map(answer).collect()
    }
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
