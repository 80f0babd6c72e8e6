//! `hushql load`, `tables`, `drop` and `vacuum`: the commands that manage a store.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use hushql_store::{Load, LoadMode, LoadOptions, Store, StoreError, TableInfo, VacuumOptions};
use hushql_table::RowReader;
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use unicode_width::UnicodeWidthStr;

use crate::console::{self, counted};
use crate::error::CommandError;
use crate::reading::{self, ReadingArgs};
use crate::schema;
use crate::stores::{StoreArgs, block_on};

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
    /// Also delete shards that no manifest lists, which may be all that is left of a table
    #[arg(long)]
    delete_orphans: bool,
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
        let existing = args.append.then(|| args.at.open());
        let existing = existing.transpose()?;
        if let Some(store) = &existing {
            read_options.recall(&store.file_settings(&name).await?);
        }
        // A file that cannot be opened must not leave a new store behind.
        let mut reader = RowReader::open(&args.file, &read_options)?;
        let store = existing.map_or_else(|| Store::open_or_create(&args.at.store), Ok);
        let store = store?;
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

pub fn list(args: StoreArgs) -> Result<(), CommandError> {
    let store = args.open()?;
    let tables = block_on(store.tables())?;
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
    let store = args.at.open()?;
    let table = block_on(store.drop_table(&args.table))?;
    let (name, rows) = (console::printable(&table.name), counted(table.rows, "row"));
    console::print(|out| {
        writeln!(
            out,
            "dropped {name}, which had {rows}; `hushql vacuum` frees its space"
        )
    })
}

pub fn vacuum(args: VacuumArgs) -> Result<(), CommandError> {
    let store = args.at.open()?;
    let grace = Duration::from_secs(args.grace_seconds);
    let delete_orphans = args.delete_orphans;
    let deleted = block_on(store.vacuum(VacuumOptions {
        grace,
        delete_orphans,
    }))?;
    for (folder, count) in &deleted.orphans {
        let files = counted(*count, "file");
        let warning = format!(
            "kept {files} in {folder} that no manifest lists. If a manifest was lost, restore it; if not, --delete-orphans deletes them"
        );
        console::tell("warning", &warning);
    }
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

fn describe(table: &TableInfo) -> String {
    format!(
        "version {} of {} has {} in {}",
        table.version,
        console::printable(&table.name),
        counted(table.rows, "row"),
        counted(table.shards as u64, "shard"),
    )
}

/// Gives an unfit row its file and line.
fn blame(error: StoreError, reader: &RowReader) -> CommandError {
    match error {
        StoreError::Rows(cause) => reader.blame(cause).into(),
        error => error.into(),
    }
}
