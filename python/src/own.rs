//! Tables that are made in this process: from a file, or from rows.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hushql_common::batch::MAX_OWN_ROWS;
use hushql_table::{
    DEFAULT_SHARD_ROWS, Interpretation, ReadOptions, RowReader, Table, TableBuilder, Type,
};
use pyo3::prelude::*;

use crate::{background, failure};

/// How to read a file.
#[derive(FromPyObject)]
pub struct Reading {
    table: Option<String>,
    null: Option<String>,
    encoding: Option<String>,
    delimiter: Option<char>,
    sheet: Option<String>,
    columns: Option<Vec<String>>,
    explode: Vec<String>,
    types: Vec<(String, String)>,
    date_order: Option<String>,
    decimal: Option<String>,
}

impl Reading {
    /// The table, and the warnings of the guesses that reading it took.
    pub fn read(self, path: &Path, most_rows: u64) -> PyResult<(Table, Vec<String>)> {
        fn parsed<T: std::str::FromStr<Err: ToString>>(text: &str) -> PyResult<T> {
            text.parse().map_err(|cause| failure("file", cause))
        }
        let mut options = self
            .table
            .into_iter()
            .fold(ReadOptions::default(), ReadOptions::table);
        options = self.null.into_iter().fold(options, ReadOptions::null);
        options = self
            .encoding
            .into_iter()
            .fold(options, ReadOptions::encoding);
        options = self
            .delimiter
            .into_iter()
            .fold(options, ReadOptions::delimiter);
        options = self.sheet.into_iter().fold(options, ReadOptions::sheet);
        options = self
            .columns
            .iter()
            .fold(options, |options, columns| options.columns(columns));
        options = self
            .explode
            .iter()
            .fold(options, |options, column| options.explode(column, None));
        options = self
            .date_order
            .as_deref()
            .map(parsed)
            .transpose()?
            .into_iter()
            .fold(options, ReadOptions::date_order);
        options = self
            .decimal
            .as_deref()
            .map(parsed)
            .transpose()?
            .into_iter()
            .fold(options, ReadOptions::decimal);
        for (column, declared) in self.types {
            options = options.column_type(column, parsed(&declared)?);
        }
        let mut reader = RowReader::open(path, &options).map_err(|cause| failure("file", cause))?;
        let (table, of_cells) = reader
            .read_table_within(most_rows)
            .map_err(|cause| failure("file", cause))?;
        Ok((table, [reader.warnings(), of_cells].concat()))
    }
}

/// A table that never leaves the client.
#[pyclass(frozen)]
pub struct OwnTable(pub Table);

#[pymethods]
impl OwnTable {
    /// The columns in `texts` are text, whatever their cells spell.
    #[new]
    fn new(
        py: Python,
        name: &str,
        header: Vec<String>,
        texts: Vec<String>,
        rows: Vec<Vec<String>>,
    ) -> PyResult<Self> {
        let build = || {
            let mut builder = TableBuilder::new(
                name,
                &header.iter().map(String::as_str).collect::<Vec<_>>(),
                None,
                DEFAULT_SHARD_ROWS,
            )?;
            builder.interpret(&Interpretation {
                types: texts
                    .into_iter()
                    .map(|column| (column, Type::Text))
                    .collect(),
                ..Interpretation::default()
            })?;
            let mut shards = Vec::new();
            for row in &rows {
                shards.extend(builder.push(row.iter().map(String::as_str))?);
            }
            builder.finish().map(|(schema, last)| Table {
                schema,
                shards: shards.into_iter().chain(last).map(Arc::new).collect(),
            })
        };
        py.detach(build)
            .map(Self)
            .map_err(|cause| failure("file", cause))
    }

    /// Returns what reading the file warned of too.
    #[staticmethod]
    fn read(py: Python, path: PathBuf, reading: Reading) -> PyResult<(Self, Vec<String>)> {
        background::run(py, None, move |_| {
            reading
                .read(&path, MAX_OWN_ROWS)
                .map(|(table, warnings)| (Self(table), warnings))
        })
    }
}
