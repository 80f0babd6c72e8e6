//! `hushql index`.

use std::io::Write;

use clap::Args;
use indicatif::ProgressBar;

use crate::console::{self, printable};
use crate::error::CommandError;
use crate::stores::{StoreArgs, block_on, describe, with_bar};

#[derive(Args)]
pub struct IndexArgs {
    /// The table's name
    table: String,
    /// COLUMN, or lower, loose or domain of (COLUMN)
    key: String,
    #[command(flatten)]
    at: StoreArgs,
    /// Remove the index, in place of building it
    #[arg(long)]
    drop: bool,
}

pub fn index(
    IndexArgs {
        table,
        key,
        at,
        drop,
    }: IndexArgs,
) -> Result<(), CommandError> {
    let bar = ProgressBar::no_length();
    let store = with_bar(at.open()?, &bar);
    let (done, table) = match drop {
        true => ("dropped", block_on(store.drop_index(&table, &key))),
        false => ("built", block_on(store.add_index(&table, &key))),
    };
    bar.finish_and_clear();
    let table = describe(&table?);
    console::print(|out| writeln!(out, "{done} the index on {}: {table}", printable(&key)))
}
