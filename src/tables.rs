//! `hushql load`, `tables`, `drop` and `vacuum`: the commands that manage a store.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use hushql_store::{Load, LoadMode, LoadOptions, Store, StoreError, TableInfo};
use hushql_table::{ReadError, RowReader};
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use unicode_width::UnicodeWidthStr;

use crate::console;
use crate::exit::CommandError;

#[derive(Args)]
pub struct StoreArgs {
    /// Where the tables are: a folder, or s3://BUCKET/PREFIX
    #[arg(long, env = "HUSHQL_STORE", value_name = "DIR|URL")]
    store: String,
}

#[derive(Args)]
pub struct LoadArgs {
    /// A CSV file whose first row is its header
    file: PathBuf,
    #[command(flatten)]
    at: StoreArgs,
    /// The table's name [default: the file's stem]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Add the rows to an existing table with the same columns
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Take the place of the table of this name, if there is one
    #[arg(long)]
    replace: bool,
    /// Text that means NULL, as an empty cell always does
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Option<String>,
    /// The rows in a shard, best a multiple of 16384 [default: 65536, or the table's with --append]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    shard_rows: Option<usize>,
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
    let mut reader = RowReader::open(&args.file).map_err(bad_file)?;
    let name = args.table.unwrap_or_else(|| reader.table_name());
    let (mode, store) = match (args.append, args.replace) {
        (true, _) => (LoadMode::Append, Store::open(&args.at.store)),
        (_, true) => (LoadMode::Replace, Store::open_or_create(&args.at.store)),
        _ => (LoadMode::Create, Store::open_or_create(&args.at.store)),
    };
    let store = store.map_err(failed)?;
    let options = LoadOptions {
        mode,
        null: args.null,
        shard_rows: args.shard_rows,
        ..LoadOptions::default()
    };
    let bar = progress_bar(args.file.metadata().map_or(0, |file| file.len()));
    let (rows, table) = block_on(async {
        let started = store.load(&name, &reader.header(), &options).await;
        let mut load = started.map_err(|error| blame(error, &reader))?;
        match copy_rows(&mut reader, &mut load, &bar).await {
            Ok(rows) => Ok((rows, load.commit().await.map_err(failed)?)),
            Err(error) => {
                load.abandon().await;
                Err(error)
            }
        }
    })?;
    drop(bar);
    console::print(|out| writeln!(out, "loaded {}: {}", counted(rows, "row"), describe(&table)))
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
        let pushed = match reader.next_row() {
            Ok(Some(row)) => load.push(row.cells()).await,
            Ok(None) => return Ok(rows),
            Err(cause) => return Err(bad_file(reader.locate(cause))),
        };
        pushed.map_err(|error| blame(error, reader))?;
        rows += 1;
        // Moving the bar reads the clock, which costs more than a row.
        if rows.is_multiple_of(1024) {
            bar.set_position(reader.bytes_read());
        }
    }
}

/// A bar on standard error, if that is a terminal. A pipe has no `size`.
fn progress_bar(size: u64) -> ProgressBar {
    let template = match size {
        0 => "{spinner} loading {bytes} {elapsed}",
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

fn counted(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Gives an unfit row its file and line.
fn blame(error: StoreError, reader: &RowReader) -> CommandError {
    match error {
        StoreError::Rows(cause) => bad_file(reader.locate(cause.into())),
        error => failed(error),
    }
}

fn bad_file(error: ReadError) -> CommandError {
    CommandError::BadInput(error.to_string())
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
