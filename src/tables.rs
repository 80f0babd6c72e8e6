//! `hushql load`, `tables`, `drop` and `vacuum`: the commands that manage a store.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use hushql_common::schema::Schema;
use hushql_store::{Load, LoadMode, LoadOptions, Store, StoreError, TableInfo};
use hushql_table::RowReader;
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use unicode_width::UnicodeWidthStr;

use crate::console;
use crate::exit::CommandError;
use crate::reading::{self, ReadingArgs};
use crate::schema;

#[derive(Args)]
pub struct StoreArgs {
    /// Where the tables are: a folder, or s3://BUCKET/PREFIX
    #[arg(long, env = "HUSHQL_STORE", value_name = "DIR|URL")]
    store: String,
}

#[derive(Args)]
pub struct LoadArgs {
    /// Delimited text with a header, JSON Lines or Parquet, gzipped or not; - is standard input
    file: PathBuf,
    #[command(flatten)]
    at: StoreArgs,
    /// Add the rows to an existing table with the same columns
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Take the place of the table of this name, if there is one
    #[arg(long)]
    replace: bool,
    /// The rows in a shard, best a multiple of 16384 [default: 65536, or the table's with --append]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    shard_rows: Option<usize>,
    #[command(flatten)]
    reading: ReadingArgs,
}

#[derive(Args)]
pub struct DropArgs {
    /// The table's name
    table: String,
    #[command(flatten)]
    at: StoreArgs,
}

#[derive(Args)]
pub struct VacuumArgs {
    #[command(flatten)]
    at: StoreArgs,
    /// Keep versions that were current this recently, for the queries that still use them
    #[arg(long, value_name = "N", default_value_t = 3600)]
    grace_seconds: u64,
}

pub fn load(args: LoadArgs) -> Result<(), CommandError> {
    let mut read_options = args.reading.options();
    let name = read_options.table_name(&args.file)?;
    let file_settings = read_options.file_settings();
    let mode = match (args.append, args.replace) {
        (true, _) => LoadMode::Append,
        (_, true) => LoadMode::Replace,
        _ => LoadMode::Create,
    };
    let (rows, table, reader) = block_on(async {
        let existing = args.append.then(|| Store::open(&args.at.store));
        let existing = existing.transpose().map_err(failed)?;
        if let Some(store) = &existing {
            read_options.recall(&store.file_settings(&name).await.map_err(failed)?);
        }
        // A file that cannot be opened must not leave a new store behind.
        let mut reader = RowReader::open(&args.file, &read_options)?;
        let store = existing.map_or_else(|| Store::open_or_create(&args.at.store), Ok);
        let store = store.map_err(failed)?;
        let options = LoadOptions {
            mode,
            null: args.reading.null,
            shard_rows: args.shard_rows,
            interpretation: reader.interpretation().clone(),
            file_settings,
        };
        let size = reader.bytes_read().and(args.file.metadata().ok());
        let bar = progress_bar(size.map_or(0, |file| file.len()));
        let started = store.load(&name, &reader.header(), &options).await;
        let mut load = started.map_err(|error| blame(error, &reader))?;
        match copy_rows(&mut reader, &mut load, &bar).await {
            Ok(rows) => {
                let table = load.commit().await.map_err(|error| blame(error, &reader))?;
                Ok((rows, table, reader))
            }
            Err(error) => {
                load.abandon().await;
                Err(error)
            }
        }
    })?;
    reading::warn(&reader);
    console::print(|out| {
        writeln!(out, "loaded {}: {}", counted(rows, "row"), describe(&table))?;
        schema::write_columns(out, &table.schema, Some(&reader.describe()))
    })
}

/// The schema of one table in a store, or of all.
pub fn schemas(store: &str, table: Option<&str>) -> Result<Vec<Arc<Schema>>, CommandError> {
    let store = Store::open(store).map_err(failed)?;
    let tables = block_on(async {
        match table {
            Some(name) => store.table(name).await.map(|table| vec![table]),
            None => store.tables().await,
        }
        .map_err(failed)
    })?;
    Ok(tables
        .into_iter()
        .map(|table| Arc::new(table.schema))
        .collect())
}

pub fn list(args: StoreArgs) -> Result<(), CommandError> {
    let store = Store::open(&args.store).map_err(failed)?;
    let tables = block_on(async { store.tables().await.map_err(failed) })?;
    let names: Vec<_> = tables
        .iter()
        .map(|table| console::printable(&table.name))
        .collect();
    let width = names
        .iter()
        .map(|name| name.width())
        .fold("table".len(), usize::max);
    console::print(|out| {
        writeln!(
            out,
            "{:width$} {:>8} {:>12} {:>7}",
            "table", "version", "rows", "shards"
        )?;
        for (
            name,
            TableInfo {
                version,
                rows,
                shards,
                ..
            },
        ) in names.iter().zip(&tables)
        {
            let padding = " ".repeat(width - name.width());
            writeln!(out, "{name}{padding} {version:>8} {rows:>12} {shards:>7}")?;
        }
        Ok(())
    })
}

pub fn drop_table(args: DropArgs) -> Result<(), CommandError> {
    let store = Store::open(&args.at.store).map_err(failed)?;
    let table = block_on(async { store.drop_table(&args.table).await.map_err(failed) })?;
    let (name, rows) = (console::printable(&table.name), counted(table.rows, "row"));
    console::print(|out| {
        writeln!(
            out,
            "dropped {name}, which had {rows}; `hushql vacuum` frees its space"
        )
    })
}

pub fn vacuum(args: VacuumArgs) -> Result<(), CommandError> {
    let store = Store::open(&args.at.store).map_err(failed)?;
    let grace = Duration::from_secs(args.grace_seconds);
    let deleted = block_on(async { store.vacuum(grace).await.map_err(failed) })?;
    let (files, bytes) = (counted(deleted.files, "file"), HumanBytes(deleted.bytes));
    console::print(|out| writeln!(out, "deleted {files} ({bytes})"))
}

/// Returns the number of rows.
async fn copy_rows(
    reader: &mut RowReader,
    load: &mut Load,
    bar: &ProgressBar,
) -> Result<u64, CommandError> {
    let mut rows = 0u64;
    loop {
        let Some(row) = reader.next_row()? else {
            return Ok(rows);
        };
        let pushed = load.push(row.cells()).await;
        pushed.map_err(|error| blame(error, reader))?;
        rows += 1;
        // Moving the bar reads the clock, which costs more than a row.
        if rows.is_multiple_of(1024)
            && let Some(bytes) = reader.bytes_read()
        {
            bar.set_position(bytes);
        }
    }
}

/// A bar on standard error, if that is a terminal. A pipe has no `size`.
fn progress_bar(size: u64) -> ProgressBar {
    let template = match size {
        0 => "{spinner} loading {elapsed}",
        _ => "{spinner} loading {bar:30} {bytes} of {total_bytes}, {eta} left",
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(size)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

fn block_on<T>(work: impl Future<Output = Result<T, CommandError>>) -> Result<T, CommandError> {
    // `work` blocks this thread on its file, so connections are tended by another.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build();
    runtime
        .map_err(|error| CommandError::Failed(error.to_string()))?
        .block_on(work)
}

fn describe(table: &TableInfo) -> String {
    format!(
        "version {} of {} has {} in {}",
        table.version,
        console::printable(&table.name),
        counted(table.rows, "row"),
        counted(table.shards as u64, "shard"),
    )
}

pub fn counted(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Gives an unfit row its file and line.
fn blame(error: StoreError, reader: &RowReader) -> CommandError {
    match error {
        StoreError::Rows(cause) => reader.blame(cause).into(),
        error => failed(error),
    }
}

fn failed(error: StoreError) -> CommandError {
    match error {
        StoreError::Exists(_) => CommandError::BadInput(format!(
            "{error}: use --append, --replace or another --table"
        )),
        _ if error.is_bad_input() => CommandError::BadInput(error.to_string()),
        _ => CommandError::Failed(error.to_string()),
    }
}
