//! The `hushql` command.

mod access;
mod bench;
mod classic;
mod console;
mod error;
mod escape;
mod explain;
mod flag_names;
mod formulas;
mod output;
mod query;
mod reading;
mod request;
mod schema;
mod serve;
mod status;
mod stores;
mod tables;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

#[derive(Parser)]
#[command(version, about, after_help = error::HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a SELECT with its constants encrypted, and print the matching rows
    Query(query::QueryArgs),
    /// Show what the server would learn from a SELECT, and what it would cost
    Explain(explain::ExplainArgs),
    /// Show the columns and types of a file, or of the tables of a server or store
    Schema(schema::SchemaArgs),
    /// Put a file's rows in a store, as a new table or a new version of one
    Load(tables::LoadArgs),
    /// Build or drop an index, by which a key is looked up in milliseconds
    Index(tables::IndexArgs),
    /// List the tables in a store
    Tables(stores::StoreArgs),
    /// Remove a table from a store
    Drop(tables::TableArgs),
    /// List a table's versions
    History(tables::TableArgs),
    /// Make a table what it was in an earlier version
    Rollback(tables::RollbackArgs),
    /// Read every file of every table and index, and name those that are damaged or missing
    Verify(tables::VerifyArgs),
    /// Delete a store's old versions, and what failed loads left behind
    Vacuum(tables::VacuumArgs),
    /// Run a coordinator and workers as processes on this machine
    Cluster(serve::cluster::ClusterArgs),
    /// Serve clients, and spread their queries over workers
    Coordinator(serve::coordinator::CoordinatorArgs),
    /// Scan shards for coordinators
    Worker(serve::worker::WorkerArgs),
    /// List a coordinator's tables and workers, and succeed if it can serve queries
    Status(status::StatusArgs),
    /// Succeed if a coordinator or worker is up and not draining
    Health(status::HealthArgs),
    /// Run the paper's own two schemes on a few records, for study: they are insecure
    Classic(classic::ClassicArgs),
    /// Measure what a query costs on this machine
    Bench(bench::BenchArgs),
    /// Print a shell's script for completing hushql's commands and flags
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let command = Cli::parse().command;
    let service = matches!(
        command,
        Command::Cluster(_) | Command::Coordinator(_) | Command::Worker(_)
    );
    let logging = console::start_logging(service);
    let outcome = logging.and_then(|()| match command {
        Command::Query(args) => query::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Schema(args) => schema::run(args),
        Command::Load(args) => tables::load(args),
        Command::Index(args) => tables::index(args),
        Command::Tables(args) => tables::list(args),
        Command::Drop(args) => tables::drop_table(args),
        Command::History(args) => tables::history(args),
        Command::Rollback(args) => tables::rollback(args),
        Command::Verify(args) => tables::verify(args),
        Command::Vacuum(args) => tables::vacuum(args),
        Command::Cluster(args) => serve::cluster::run(args),
        Command::Coordinator(args) => serve::coordinator::run(args),
        Command::Worker(args) => serve::worker::run(args),
        Command::Status(args) => status::status(args),
        Command::Health(args) => status::health(args),
        Command::Classic(args) => classic::run(args),
        Command::Completions { shell } => {
            // It would panic on a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hushql", &mut script);
            console::print(|out| out.write_all(&script))
        }
        Command::Bench(args) => Ok(bench::run(args)?),
    });
    outcome.map_or_else(
        |error| {
            console::tell("error", &error.to_string());
            error.exit_code()
        },
        |()| ExitCode::SUCCESS,
    )
}
