//! The flags that `query` and `explain` share: the table, and what to ask of it.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clap::builder::RangedU64ValueParser;
use clap::{Args, ValueEnum};
use hushql::local;
use hushql::{Client, Options, Plan, Query};
use hushql_client::machine::PendingWarnings;
use hushql_common::batch::MAX_OWN_ROWS;
use hushql_table::{DEFAULT_SHARD_ROWS, ReadOptions, RowReader, Table};

use crate::access::AccessArgs;
use crate::console::{self, Bar};
use crate::error::CommandError;
use crate::reading::{self, ReadingArgs};

#[derive(Args)]
pub struct RequestArgs {
    /// Ask the coordinator at http://HOST:PORT or https://HOST:PORT
    #[arg(long, value_name = "URL", conflicts_with_all = ["csv", "workers", "shard_rows", "indexes"])]
    server: Option<String>,

    /// Serve this file from a coordinator and workers in this process
    ///
    /// It may be delimited text, JSON, a workbook or Parquet, compressed or not. - is standard input.
    #[arg(long, value_name = "FILE", required_unless_present = "server")]
    csv: Option<PathBuf>,

    /// A file of your own for JOIN and IN (SELECT …), which never leaves this process; may be repeated
    ///
    /// It is named as --csv would name it. With --server, the flags for reading a file apply to it.
    #[arg(long = "with", value_name = "FILE")]
    own_files: Vec<PathBuf>,

    /// Workers to spread the shards over; even one uses every core
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = RangedU64ValueParser::<usize>::new().range(1..=256))]
    workers: usize,

    /// Rows in a shard
    #[arg(long, value_name = "N", default_value_t = DEFAULT_SHARD_ROWS, value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    shard_rows: usize,

    /// Index the file on COLUMN, or lower, loose or domain of (COLUMN); may be repeated
    #[arg(long = "index", value_name = "KEY")]
    indexes: Vec<String>,

    /// How to answer: by an index where one serves, or always in one way
    #[arg(long, value_enum, default_value = "auto")]
    plan: PlanChoice,

    /// Make room in the reply for this many rows
    ///
    /// It is no cut: all matches are printed when they fit, and none when they do not. In a join or a batch, it is room for each key.
    #[arg(long, value_name = "N", default_value_t = Options::DEFAULT_MAX_ROWS, value_parser = clap::value_parser!(u64).range(1..))]
    max_rows: u64,

    /// First check whether the key is in the table at all, and skip the scan if not
    ///
    /// The server learns which. The WHERE clause must require an equality.
    #[arg(long)]
    early_abort: bool,

    /// Count the matches first, and fetch all of them, however many
    ///
    /// The server learns roughly how many there are.
    #[arg(long)]
    reveal_count: bool,

    /// The value of the next ? in the SQL; may be repeated
    #[arg(long = "param", value_name = "VALUE", allow_hyphen_values = true)]
    parameters: Vec<String>,

    #[command(flatten)]
    access: AccessArgs,

    #[command(flatten)]
    reading: ReadingArgs,

    /// SELECT … FROM table [JOIN …] [WHERE …] [GROUP BY …] [HAVING …] [ORDER BY …] [LIMIT n]
    sql: String,
}

#[derive(Clone, Copy, ValueEnum)]
enum PlanChoice {
    Auto,
    Scan,
    Index,
}

impl RequestArgs {
    /// Reaches or starts the server, and plans the query against it.
    pub fn prepare(self) -> Result<Query, CommandError> {
        let _bar = Bar::new("reading");
        let own_tables = self.own_tables()?;
        let client = match (&self.server, &self.csv) {
            (Some(url), _) => Client::new(self.access.connect(url)?),
            (None, Some(file)) => Client::new(self.serve(file)?),
            (None, None) => return Err(CommandError::BadInput("give --csv or --server".into())),
        };
        let mut options = own_tables
            .into_iter()
            .fold(Options::default(), Options::with_table)
            .max_rows(self.max_rows)
            .early_abort(self.early_abort)
            .reveal_count(self.reveal_count);
        if let Some(timeout) = self.access.timeout {
            options = options.timeout(timeout);
        }
        options = match self.plan {
            PlanChoice::Auto => options,
            PlanChoice::Scan => options.plan(Plan::Scan),
            PlanChoice::Index => options.plan(Plan::Index),
        };
        let parameters: Vec<_> = self.parameters.iter().map(Into::into).collect();
        Ok(client.prepare_with(&self.sql, &parameters, &options)?)
    }

    fn own_tables(&self) -> Result<Vec<Table>, CommandError> {
        let options = if self.csv.is_some() {
            ReadOptions::default()
        } else {
            self.reading.options()
        };
        if self.own_files.is_empty() && options != ReadOptions::default() {
            return Err(CommandError::BadInput("the flags for reading a file cannot be used with --server alone: they need --csv or --with".into()));
        }
        let tables: Vec<_> = self
            .own_files
            .iter()
            .map(|file| read(file, &options, MAX_OWN_ROWS))
            .collect::<Result<_, _>>()?;
        let names: HashSet<_> = tables
            .iter()
            .map(|table| table.schema.table.to_lowercase())
            .collect();
        if names.len() < tables.len() {
            return Err(CommandError::BadInput(
                "two files of --with make tables of one name: rename one".into(),
            ));
        }
        Ok(tables)
    }

    fn serve(&self, file: &Path) -> Result<local::Server, CommandError> {
        let table = read(
            file,
            &self.reading.options().shard_rows(self.shard_rows),
            u64::MAX,
        )?;
        let keys: Vec<_> = self.indexes.iter().map(String::as_str).collect();
        local::start_with_indexes(table, &keys, self.workers).map_err(|error| match error.kind() {
            ErrorKind::InvalidInput => CommandError::BadInput(error.to_string()),
            _ => CommandError::Failed(format!("cannot start the server: {error}")),
        })
    }
}

/// Prints a query's warnings. The server could time that, so its conversation must be closed.
pub fn warn(warnings: &PendingWarnings) {
    for warning in warnings.word() {
        console::tell("warning", &warning);
    }
}

fn read(file: &Path, options: &ReadOptions, most_rows: u64) -> Result<Table, CommandError> {
    let mut reader = RowReader::open(file, options)?;
    let (table, warnings) = reader.read_table_within(most_rows)?;
    reading::warn(&reader, warnings);
    Ok(table)
}
