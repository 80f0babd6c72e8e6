//! The `hushql` command.

mod bench;
mod console;
mod exit;
mod explain;
mod output;
mod query;
mod request;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[derive(Parser)]
#[command(version, about, after_help = exit::HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a SELECT with its constants encrypted, and print the matching rows
    Query(query::QueryArgs),
    /// Show what the server would learn from a SELECT, and what it would cost
    Explain(request::RequestArgs),
    /// Measure what a query costs on this machine
    Bench(bench::BenchArgs),
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    exit::report(console::start_logging().and_then(|()| match command {
        Command::Query(args) => query::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Bench(args) => Ok(bench::run(args)?),
    }))
}
