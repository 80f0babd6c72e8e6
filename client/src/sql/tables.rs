//! The tables of a statement, whose columns are numbered together as *fields*: the server's, and then the client's own.

use std::fmt;
use std::sync::Arc;

use hushql_common::filter::Case;
use hushql_common::schema::Schema;
use hushql_table::{Shard, Table};

use super::error::SqlError;
use super::name::Name;
use super::term::Record;
use super::value::{ColumnType, Reading, Value};

/// A table that never leaves the client. `Debug` shows only its name.
#[derive(Clone, PartialEq, Eq)]
pub struct OwnTable {
    pub(super) schema: Arc<Schema>,
    shards: Vec<Arc<Shard>>,
}

impl OwnTable {
    /// Takes a table's rows.
    pub fn new(Table { schema, shards }: Table) -> Self {
        Self {
            schema: schema.into(),
            shards,
        }
    }

    /// The last of this name.
    pub(super) fn named<'a>(all: &'a [Self], name: &Name) -> Option<&'a Self> {
        all.iter().rfind(|table| name.is(&table.schema.table))
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = Vec<&str>> {
        self.shards.iter().flat_map(|shard| {
            (0..shard.rows()).map(|row| {
                (0..shard.columns())
                    .map(|column| shard.cell(row, column))
                    .collect()
            })
        })
    }
}

impl fmt::Debug for OwnTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.schema.table.fmt(f)
    }
}

pub(super) struct Tables {
    pub server: Arc<Schema>,
    pub own: Option<OwnTable>,
    /// In the order of `FROM`: each table's alias or name, and whether it is the server's.
    pub labels: Vec<(Name, bool)>,
}

/// A row of the server's table, beside one of the client's. A row that is missing has no cells, and reads as NULLs.
pub(super) struct Row<'a> {
    pub tables: &'a Tables,
    pub server: &'a [&'a str],
    pub own: &'a [&'a str],
}

impl Tables {
    /// The schema that has a field, and its column there.
    pub fn column(&self, field: usize) -> Option<(&Arc<Schema>, usize)> {
        match field.checked_sub(self.server.columns.len()) {
            None => Some((&self.server, field)),
            Some(column) => self
                .own
                .as_ref()
                .map(|own| (&own.schema, column))
                .filter(|(schema, _)| column < schema.columns.len()),
        }
    }

    pub fn is_served(&self, field: usize) -> bool {
        field < self.server.columns.len()
    }

    pub fn name(&self, field: usize) -> &str {
        self.column(field)
            .map_or("", |(schema, column)| &schema.columns[column].name)
    }

    /// For every field.
    pub fn readings(&self) -> Vec<Reading> {
        let reading = |(schema, column): (&Arc<Schema>, usize)| Reading {
            column_type: ColumnType::of_column(schema, column),
            column: Some((schema.clone(), column)),
        };
        (0..)
            .map_while(|field| self.column(field))
            .map(reading)
            .collect()
    }

    /// The fields that `*` stands for.
    pub fn all_fields(&self, table: Option<&Name>) -> Result<Vec<usize>, SqlError> {
        Ok(self
            .labelled(table)?
            .into_iter()
            .flat_map(|(first, schema)| first..first + schema.columns.len())
            .collect())
    }

    pub fn field(&self, table: Option<&Name>, name: &Name) -> Result<usize, SqlError> {
        let mut found: Vec<_> = self
            .labelled(table)?
            .into_iter()
            .map(|(first, schema)| Ok(first + name.column(schema)?))
            .collect();
        found.sort_by_key(Result::is_err);
        match found[..] {
            [Ok(_), Ok(_)] => Err(SqlError::InBothTables(name.text.clone())),
            _ => found.swap_remove(0),
        }
    }

    /// The first field and the schema of the table of this name, or else of every table.
    fn labelled(&self, table: Option<&Name>) -> Result<Vec<(usize, &Schema)>, SqlError> {
        let fits = self
            .labels
            .iter()
            .filter(|(label, _)| table.is_none_or(|table| table.is(&label.text)));
        let found: Vec<_> = fits
            .map(|&(_, is_served)| match &self.own {
                Some(own) if !is_served => (self.server.columns.len(), &*own.schema),
                _ => (0, &*self.server),
            })
            .collect();
        match table {
            Some(table) if found.is_empty() => Err(SqlError::UnknownTable {
                name: table.text.clone(),
                actual: self.labels[0].0.text.clone(),
            }),
            _ => Ok(found),
        }
    }
}

impl Record for Row<'_> {
    fn text(&self, field: usize) -> &str {
        let cell = match field.checked_sub(self.tables.server.columns.len()) {
            None => self.server.get(field),
            Some(column) => self.own.get(column),
        };
        cell.unwrap_or(&"")
    }

    fn value(&self, field: usize) -> Value {
        self.tables
            .column(field)
            .map_or(Value::Null, |(schema, column)| {
                Value::of_cell(schema, column, self.text(field))
            })
    }

    fn key(&self, field: usize) -> Value {
        let case = self
            .tables
            .column(field)
            .map_or(Case::Exact, |(schema, column)| schema.form(column).case());
        match self.value(field) {
            Value::Text(network, text) => Value::Text(network, case.apply(text.into()).into()),
            other => other,
        }
    }
}
