//! `hushql query`.

use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;
use hushql::{Answer, Error, Keys, Query, Stats};

use crate::console::{self, Bar};
use crate::error::CommandError;
use crate::output::{self, Format};
use crate::request::{self, RequestArgs};

#[derive(Args)]
pub struct QueryArgs {
    #[command(flatten)]
    request: RequestArgs,

    /// How to print the rows [default: table on a terminal, else csv]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// Write the query's time and bytes to this file, as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
}

pub fn run(args: QueryArgs) -> Result<(), CommandError> {
    let query = args.request.prepare()?;
    let warnings = query.pending_warnings();
    let outcome = ask(query);
    request::warn(&warnings);
    let answer = outcome?;
    if let Some(path) = &args.stats {
        write_stats(path, &answer.stats)?;
    }
    let default_format = if io::stdout().is_terminal() {
        Format::Table
    } else {
        Format::Csv
    };
    console::print(|out| {
        output::write(
            out,
            args.format.unwrap_or(default_format),
            &answer.header,
            &answer.rows,
        )
    })
}

fn ask(query: Query) -> Result<Answer, Error> {
    let bar = Bar::new("preparing keys");
    if !query.explain().reuses_keys() {
        return query.run_with_fresh_keys(|progress| bar.show(progress));
    }
    let keys = Keys::load_or_create(Keys::default_home()?)?;
    query.run_with_progress(&keys, |progress| bar.show(progress))
}

fn write_stats(path: &Path, stats: &Stats) -> Result<(), CommandError> {
    let json = serde_json::json!({
        "plan": stats.plan.to_string(),
        "seconds": stats.elapsed.as_secs_f64(),
        "bytes_up": stats.bytes_up,
        "bytes_down": stats.bytes_down,
        "bytes_keys": stats.bytes_keys,
        "workers_used": stats.workers_used,
        "aborted": stats.aborted,
    });
    fs::write(path, format!("{json:#}\n"))
        .map_err(|error| CommandError::Failed(format!("cannot write {}: {error}", path.display())))
}
