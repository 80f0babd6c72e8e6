//! `hushql status` and `hushql health`.

use std::io::{self, Write};

use clap::Args;
use hushql_network::proto::StatusReply;

use crate::access::AccessArgs;
use crate::console;
use crate::error::CommandError;
use crate::output::{self, Format};

#[derive(Args)]
pub struct StatusArgs {
    /// The server, as http://HOST:PORT or https://HOST:PORT
    #[arg(long, value_name = "URL")]
    server: String,

    #[command(flatten)]
    access: AccessArgs,
}

#[derive(Args)]
pub struct HealthArgs {
    #[command(flatten)]
    status: StatusArgs,

    /// Also require that its store answers and, of a coordinator, that enough workers are up
    #[arg(long)]
    ready: bool,
}

pub fn status(args: StatusArgs) -> Result<(), CommandError> {
    let status = args
        .access
        .connect(&args.server)?
        .connection()
        .status(args.access.timeout)?;
    console::print(|out| write(out, &status))?;
    for table in &status.unreadable_tables {
        warn_of_unreadable(&table.name, &table.problem);
    }
    match status.problem.as_str() {
        "" => Ok(()),
        problem => Err(CommandError::Failed(format!("not ready: {problem}"))),
    }
}

pub fn health(HealthArgs { status, ready }: HealthArgs) -> Result<(), CommandError> {
    let server = status.access.connect(&status.server)?;
    Ok(server.connection().health(ready, status.access.timeout)?)
}

/// Names a table that a list leaves out. The others are still served, so it is no failure.
pub fn warn_of_unreadable(table: &str, problem: &str) {
    let warning = format!("the table {table:?} cannot be read: {problem}");
    console::tell("warning", &warning);
}

fn write(out: &mut impl Write, status: &StatusReply) -> io::Result<()> {
    let tables = status.tables.iter().map(|table| {
        let numbers = [table.version, table.rows, table.shards].map(|number| number.to_string());
        [&[table.name.clone()][..], &numbers].concat()
    });
    let header = ["table", "version", "rows", "shards"].map(String::from);
    output::write(out, Format::Table, &header, &tables.collect::<Vec<_>>())?;
    writeln!(out)?;
    let workers = status.workers.iter().map(|worker| {
        let state = match (worker.problem.as_str(), worker.shortfall.as_str()) {
            ("", "") => "healthy".into(),
            ("", shortfall) => format!("not ready: {shortfall}"),
            (problem, _) => format!("down: {problem}"),
        };
        vec![worker.address.clone(), state]
    });
    let header = ["worker", "state"].map(String::from);
    output::write(out, Format::Table, &header, &workers.collect::<Vec<_>>())
}
