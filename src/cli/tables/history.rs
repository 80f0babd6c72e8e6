//! `hushql history`, `rollback` and `verify`.

use std::io::Write;

use clap::Args;
use hushql_common::value::date_of_day;
use hushql_store::Version;

use super::{TableArgs, fail_on};
use crate::console::{self, counted};
use crate::error::CommandError;
use crate::output::{self, Format};
use crate::stores::{StoreArgs, block_on, describe};

#[derive(Args)]
pub struct RollbackArgs {
    #[command(flatten)]
    table: TableArgs,
    /// The version to go back to [default: the one before the newest]
    #[arg(long, value_name = "VERSION")]
    to: Option<u64>,
}

#[derive(Args)]
pub struct VerifyArgs {
    /// The one table to read [default: all]
    table: Option<String>,
    #[command(flatten)]
    at: StoreArgs,
}

pub fn history(TableArgs { table, at }: TableArgs) -> Result<(), CommandError> {
    let rows: Vec<_> = block_on(at.open()?.history(&table))?
        .into_iter()
        .map(cells)
        .collect();
    let header = ["version", "time (UTC)", "action", "rows", "state"].map(String::from);
    console::print(|out| output::write(out, Format::Table, &header, &rows))
}

fn cells(
    Version {
        number,
        time,
        action,
        table,
        is_whole,
    }: Version,
) -> Vec<String> {
    let seconds = time
        .duration_since(std::time::UNIX_EPOCH)
        .unwrap_or_default()
        .as_secs();
    let time = format!(
        "{} {:02}:{:02}:{:02}",
        date_of_day((seconds / 86_400).into()),
        seconds / 3600 % 24,
        seconds / 60 % 60,
        seconds % 60
    );
    let (rows, state) = match table {
        Ok(Some(table)) => (
            table.rows.to_string(),
            if is_whole { "" } else { "files gone" },
        ),
        Ok(None) => (String::new(), "dropped"),
        Err(_) => (String::new(), "unreadable"),
    };
    vec![number.to_string(), time, action, rows, state.into()]
}

pub fn rollback(RollbackArgs { table, to }: RollbackArgs) -> Result<(), CommandError> {
    let table = describe(&block_on(table.at.open()?.rollback(&table.table, to))?);
    console::print(|out| writeln!(out, "rolled back: {table}"))
}

pub fn verify(VerifyArgs { table, at }: VerifyArgs) -> Result<(), CommandError> {
    let found = block_on(at.open()?.verify(table.as_deref()))?;
    console::print(|out| writeln!(out, "read {}", counted(found.files, "sound file")))?;
    fail_on(&found.faults, "file", "cannot be used")
}
