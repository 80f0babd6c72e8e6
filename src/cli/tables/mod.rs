//! The commands that manage a store.

mod history;
mod index;
mod load;

use std::io::Write;
use std::time::Duration;

use clap::Args;
use hushql_store::{TableInfo, VacuumOptions};
use indicatif::HumanBytes;
use unicode_width::UnicodeWidthStr;

pub use history::{RollbackArgs, VerifyArgs, history, rollback, verify};
pub use index::{IndexArgs, index};
pub use load::{LoadArgs, load};

use crate::console::{self, counted};
use crate::error::CommandError;
use crate::stores::{StoreArgs, block_on};

#[derive(Args)]
pub struct TableArgs {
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
    /// Keep this many versions before the current one, however old, for `rollback`
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep: usize,
    /// Also delete shards that no manifest lists, which may be all that is left of a table
    #[arg(long)]
    delete_orphans: bool,
}

pub fn list(args: StoreArgs) -> Result<(), CommandError> {
    let store = args.open()?;
    let (tables, unreadable) = block_on(store.survey())?;
    let names: Vec<_> = tables
        .iter()
        .map(|table| console::printable(&table.name))
        .collect();
    let width = names
        .iter()
        .map(|name| name.width())
        .fold("table".len(), usize::max);
    let has_indexes = tables.iter().any(|table| !table.schema.indexes.is_empty());
    let heading = if has_indexes { "  indexes" } else { "" };
    console::print(|out| {
        writeln!(
            out,
            "{:width$} {:>8} {:>12} {:>7}{heading}",
            "table", "version", "rows", "shards"
        )?;
        for (
            name,
            TableInfo {
                version,
                rows,
                shards,
                schema,
                ..
            },
        ) in names.iter().zip(&tables)
        {
            let padding = " ".repeat(width - name.width());
            let keys: Vec<_> = schema
                .indexes
                .iter()
                .map(|index| schema.key_name(index.key))
                .collect();
            let line = format!(
                "{name}{padding} {version:>8} {rows:>12} {shards:>7}  {}",
                console::printable(&keys.join(", "))
            );
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(())
    })?;
    fail_on(
        &unreadable,
        "table",
        "cannot be read: see `hushql history`, `rollback`, `drop` and `load --replace`",
    )
}

pub fn drop_table(args: TableArgs) -> Result<(), CommandError> {
    let store = args.at.open()?;
    let table = block_on(store.drop_table(&args.table))?;
    let table = table.map_or(console::printable(&args.table), |table| {
        format!(
            "{}, which had {}",
            console::printable(&table.name),
            counted(table.rows, "row")
        )
    });
    console::print(|out| writeln!(out, "dropped {table}; `hushql vacuum` frees its space"))
}

pub fn vacuum(args: VacuumArgs) -> Result<(), CommandError> {
    let store = args.at.open()?;
    let grace = Duration::from_secs(args.grace_seconds);
    let delete_orphans = args.delete_orphans;
    let deleted = block_on(store.vacuum(VacuumOptions {
        grace,
        keep: args.keep,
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
    console::print(|out| writeln!(out, "deleted {files} ({bytes})"))?;
    fail_on(&deleted.skipped, "table", "had to be left alone")
}

/// Names each fault, and fails if there is any.
fn fail_on(faults: &[impl ToString], noun: &str, verdict: &str) -> Result<(), CommandError> {
    faults
        .iter()
        .for_each(|fault| console::tell("error", &fault.to_string()));
    match faults.len() as u64 {
        0 => Ok(()),
        count => Err(CommandError::Failed(format!(
            "{} {verdict}",
            counted(count, noun)
        ))),
    }
}
