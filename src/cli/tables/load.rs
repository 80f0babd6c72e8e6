//! `hushql load`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use clap::builder::RangedU64ValueParser;
use hushql_common::schema::{Column, Schema};
use hushql_seal::OwnerKeys;
use hushql_store::{Load, LoadMode, LoadOptions, StoreError};
use hushql_table::RowReader;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tempfile::NamedTempFile;

use crate::console::{self, counted};
use crate::error::CommandError;
use crate::reading::{self, ReadingArgs};
use crate::schema;
use crate::stores::{StoreArgs, block_on, describe, with_bar};

#[derive(Args)]
pub struct LoadArgs {
    /// Delimited text, JSON, a workbook or Parquet, compressed or not; - is standard input
    file: PathBuf,
    #[command(flatten)]
    at: StoreArgs,
    /// Add the rows to an existing table with the same columns
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Take the place of the table of this name, if there is one
    #[arg(long)]
    replace: bool,
    /// Let a file with no rows replace a table, although its header is not the table's
    #[arg(long)]
    allow_empty: bool,
    /// The rows in a shard, best a multiple of 16384 [default: 65536, or the table's with --append]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    shard_rows: Option<usize>,
    /// Index the table on COLUMN, or lower, loose or domain of (COLUMN); may be repeated. Its indexes follow later loads, but with --replace --sealed it has only those given
    #[arg(long = "index", value_name = "KEY")]
    indexes: Vec<String>,
    /// Store only encrypted rows, which a client gets by their indexed keys and in no other way
    #[arg(long, requires = "seal_key")]
    sealed: bool,

    /// The file with the key to seal them with. For a new table it is made if it is missing: back it up
    #[arg(long, value_name = "FILE")]
    seal_key: Option<PathBuf>,

    #[command(flatten)]
    reading: ReadingArgs,
}

pub fn load(args: LoadArgs) -> Result<(), CommandError> {
    let mut read_options = args.reading.options();
    let name = read_options.table_name(&args.file)?;
    let mode = match (args.append, args.replace) {
        (true, _) => LoadMode::Append,
        (_, true) => LoadMode::Replace,
        _ => LoadMode::Create,
    };
    let (rows, table, reader) = block_on(async {
        let existing = args.append.then(|| args.at.open());
        let existing = existing.transpose()?;
        let mut before = None;
        if let Some(store) = &existing {
            let table = store.table(&name).await?;
            read_options.recall(&table.file_settings, &table.schema.header());
            before = Some(table.schema);
        }
        // A file that cannot be opened must not leave a new store behind.
        let mut reader = RowReader::open(&args.file, &read_options)?;
        let seal = args
            .seal_key
            .as_deref()
            .map(|file| seal_keys(file, args.sealed, args.append))
            .transpose()?;
        let store = existing.map_or_else(|| args.at.open_or_create(), Ok);
        let store = store?;
        let options = LoadOptions {
            mode,
            null: args.reading.null,
            shard_rows: args.shard_rows,
            interpretation: reader.interpretation().clone(),
            file_settings: reader.settings(),
            indexes: args.indexes,
            seal,
        };
        let size = reader.bytes_read().and(args.file.metadata().ok());
        let bar = progress_bar(size.map_or(0, |file| file.len()));
        let store = with_bar(store, &bar);
        let started = store.load(&name, &reader.header(), &options).await;
        let mut load = started.map_err(|error| blame(error, &reader))?;
        let copied = copy_rows(&mut reader, &mut load, &bar).await.and_then(|rows| {
            let is_like = |old: &[String]| reader.has_header() && *old == reader.header();
            match load.replaced_header() {
                Some(old) if rows == 0 && !args.allow_empty && !is_like(old) => Err(CommandError::BadInput(format!(
                    "{} has no rows, and not the table's header either, so its download may have failed; --allow-empty replaces the table all the same",
                    args.file.display()
                ))),
                _ => Ok(rows),
            }
        });
        match copied {
            Ok(rows) => {
                let mut warnings = load.warnings();
                let is_unlike = |old: &&[String]| {
                    reader.has_header()
                        && !reader
                            .header()
                            .iter()
                            .any(|name| old.iter().any(|held| held == name))
                };
                warnings.extend(load.replaced_header().filter(is_unlike).map(|_| format!(
                    "the new rows have none of the old table's columns; if that is a slip, `hushql rollback {name}` undoes it"
                )));
                let table = load.commit().await.map_err(|error| blame(error, &reader))?;
                bar.finish_and_clear();
                warnings.extend(
                    before
                        .iter()
                        .flat_map(|before| changed_types(before, &table.schema)),
                );
                warnings.extend(guessable_indexes(&table.schema));
                reading::warn(&reader, warnings);
                Ok((rows, table, reader))
            }
            Err(error) => {
                load.abandon().await;
                Err(error)
            }
        }
    })?;
    console::print(|out| {
        writeln!(out, "loaded {}: {}", counted(rows, "row"), describe(&table))?;
        schema::write_columns(out, &table.schema, Some(&reader.describe()))
    })
}

/// Reads the key file, after making it if a new table needs one.
fn seal_keys(file: &Path, is_sealed: bool, is_append: bool) -> Result<OwnerKeys, CommandError> {
    if !is_sealed && !is_append {
        return Err(CommandError::BadInput("--seal-key needs --sealed".into()));
    }
    if !is_append && !file.exists() {
        // A temporary file is its owner's alone, and takes the name only once it is whole.
        let make = || {
            let mut new = NamedTempFile::new_in(
                file.parent()
                    .filter(|folder| folder != &Path::new(""))
                    .unwrap_or(Path::new(".")),
            )?;
            new.write_all(OwnerKeys::generate().as_bytes())?;
            new.as_file().sync_all()?;
            new.persist_noclobber(file).map_err(|failure| failure.error)
        };
        make().map_err(|error| {
            CommandError::Failed(format!(
                "cannot make the seal key {}: {error}",
                file.display()
            ))
        })?;
        console::tell(
            "note",
            &format!(
                "made the seal key {}: back it up, since the table cannot be read without it",
                file.display()
            ),
        );
    }
    hushql_plans::read_seal_keys(file).map_err(CommandError::BadInput)
}

/// What to say of each index of a sealed table that gives away many rows for few keys.
fn guessable_indexes(schema: &Schema) -> Vec<String> {
    /// As few keys as there are countries are likely to be a public list, if they repeat at all.
    const FEW_KEYS: u64 = 256;
    /// So are any keys that have this many rows each, as dates and towns do.
    const MANY_ROWS: u64 = 10;
    let mut warnings = Vec::new();
    for index in schema.indexes.iter().filter(|_| schema.seal.is_some()) {
        let keys: u64 = index.segments.iter().map(|segment| segment.keys).sum();
        let rows_for_each = if keys <= FEW_KEYS { 2 } else { MANY_ROWS };
        if keys > 0 && schema.rows / keys >= rows_for_each {
            warnings.push(format!(
                "the sealed index on {} has few distinct keys, {keys} for {}: a client that guesses them gets every row that has one, for that much of its ration",
                schema.key_name(index.key),
                counted(schema.rows, "row")
            ));
        }
    }
    warnings
}

/// What to say of each column whose type an append has changed.
fn changed_types(before: &Schema, after: &Schema) -> Vec<String> {
    let changed = |(old, new): (&Column, &Column)| {
        let (was, is) = (schema::type_name(old), schema::type_name(new));
        let cause = new
            .odd()
            .map_or(String::new(), |odd| format!(" because of {:?}", odd.cell));
        (was != is && old.widest > 0).then(|| format!(
            "the column {:?} has changed from {was} to {is}{cause}, and so compares differently; `hushql rollback {}` undoes this append",
            new.name, after.table
        ))
    };
    before
        .columns
        .iter()
        .zip(&after.columns)
        .filter_map(changed)
        .collect()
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

/// Gives an unfit row its file and line.
fn blame(error: StoreError, reader: &RowReader) -> CommandError {
    match error {
        StoreError::Rows(cause) => reader.blame(cause).into(),
        error => error.into(),
    }
}
