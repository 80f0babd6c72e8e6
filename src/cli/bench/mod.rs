//! `hushql bench`: what a query costs on this machine, as ratios taken in one run.

mod baseline;
mod batch;
mod figures;
mod lineitem;
mod load;
mod lookup;
mod profile;
mod report;
mod site;
mod sums;
mod table;

use std::path::PathBuf;
use std::time::Instant;

use cpu_time::ProcessTime;
use hushql::{Client, Keys, Progress, local};
use hushql_lattice::Kernel;
use hushql_lattice::ring::reference_transform_seconds;

use report::{Baseline, Measurement, Report};
use table::Shape;

use crate::error::AnyResult as Result;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Suite {
    /// Predicates, in this process
    Scan,
    /// Look-ups, on a cluster of processes
    Index,
    /// A batch of 10,000 keys, on the same
    Batch,
    /// Sealing a table, and look-ups on it
    Sealed,
    /// TPC-H's queries 1 and 6, and lists, on its table lineitem
    Sums,
    /// Loading clean files
    Load,
}

#[derive(clap::Args)]
pub struct BenchArgs {
    /// What to measure
    #[arg(value_enum, default_value_t = Suite::Scan)]
    suite: Suite,

    /// Also run this program: with `index`, what benches/peers/ypir builds; with `sums` or `load`, another hushql
    #[arg(long, value_name = "PROGRAM")]
    peer: Option<PathBuf>,

    /// Rows in the generated table
    #[arg(long, value_name = "N", default_value_t = 1 << 20, value_parser = clap::value_parser!(u32).range(1..=1 << 26))]
    rows: u32,

    /// Bytes in a row
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = clap::value_parser!(u16).range(64..=8192))]
    row_bytes: u16,

    /// Worker actors
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    workers: u8,

    /// Run these queries, in place of the first six
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', value_parser = table::NAMES)]
    only: Vec<String>,

    /// Skip the same circuit on the `fhe` crate's evaluator, which takes most of the time
    #[arg(long)]
    no_baseline: bool,

    /// Also time the equality's phases, on every kernel that the processor has
    #[arg(long)]
    profile: bool,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: BenchArgs) -> Result<()> {
    let shape = Shape {
        rows: args.rows as usize,
        row_bytes: args.row_bytes.into(),
    };
    let figures = match args.suite {
        Suite::Scan => return scan(&args, shape),
        Suite::Batch => batch::run(shape)?,
        Suite::Sealed => batch::run_sealed(shape)?,
        Suite::Sums => sums::run(shape.rows, args.peer.as_deref())?,
        Suite::Load => load::run(shape.rows, args.peer.as_deref())?,
        Suite::Index => lookup::run(shape, args.peer.as_deref())?,
    };
    Ok(figures.write(&mut std::io::stdout(), args.json)?)
}

fn scan(args: &BenchArgs, shape: Shape) -> Result<()> {
    let started = Instant::now();
    let keys = Keys::generate()?;
    let key_seconds = started.elapsed().as_secs_f64();
    let table = shape.generate()?;
    let (schema, shards) = (table.schema.clone(), table.shards.clone());
    let client = Client::new(local::start(table, args.workers.into())?);

    // A running server has the client's keys, and memory from earlier queries.
    let key_bytes = measure(&client, &keys, &shape.case(table::NAMES[0]))?.bytes_keys;

    // The unit is timed on both sides of the queries, in case the machine's load changes.
    let unit_before = reference_transform_seconds();
    let names = match &args.only[..] {
        [] => table::NAMES[..6].to_vec(),
        only => table::NAMES
            .into_iter()
            .filter(|name| only.iter().any(|wanted| wanted == name))
            .collect(),
    };
    let measured = |name| measure(&client, &keys, &shape.case(name));
    let queries: Vec<_> = names.into_iter().map(measured).collect::<Result<_>>()?;
    let ntt_seconds = (unit_before + reference_transform_seconds()) / 2.0;
    drop(client);
    let equality = queries
        .iter()
        .find(|query| query.name == table::NAMES[0])
        .map(|query| query.server_seconds);

    let baseline = equality.filter(|_| !args.no_baseline).map(|tuned| {
        let server_seconds = baseline::server_seconds(&schema, &shards)?;
        Result::Ok(Baseline {
            server_seconds,
            times_slower: server_seconds / tuned,
        })
    });
    let report = Report {
        rows: shape.rows,
        row_bytes: shape.row_bytes,
        workers: args.workers,
        threads: rayon::current_num_threads(),
        kernel: Kernel::best().name(),
        ntt_seconds,
        key_bytes,
        key_seconds,
        baseline: baseline.transpose()?,
        queries,
        profile: if args.profile {
            profile::phases(&schema, &shards)?
        } else {
            Vec::new()
        },
    };
    Ok(report.write(&mut std::io::stdout(), args.json)?)
}

/// The client waits while the server works, so the process's time meanwhile is the server's.
fn measure(client: &Client, keys: &Keys, case: &table::Case) -> Result<Measurement> {
    let started = Instant::now();
    let query = client.prepare(&case.sql, &case.options)?;
    let (mut scan_started, mut server_seconds) = (None, 0.0);
    let answer = query.run_with_progress(keys, |progress| match progress {
        Progress::Scanning(_) if scan_started.is_none() => {
            restart_peak_memory();
            scan_started = Some(ProcessTime::now());
        }
        Progress::Decrypting => {
            server_seconds = scan_started.map_or(0.0, |time| time.elapsed().as_secs_f64())
        }
        _ => {}
    })?;
    if answer.rows != case.expected {
        return Err(format!("the benchmark's {} gave a wrong answer", case.name).into());
    }
    Ok(Measurement {
        name: case.name,
        matches: answer.rows.len(),
        server_seconds,
        wall_seconds: started.elapsed().as_secs_f64(),
        bytes_up: answer.stats.bytes_up,
        bytes_down: answer.stats.bytes_down,
        bytes_keys: answer.stats.bytes_keys,
        peak_bytes: site::peak_bytes("self"),
    })
}

/// Where the system cannot, the peak is that of the whole run so far, which is no lower.
fn restart_peak_memory() {
    let _ = std::fs::write("/proc/self/clear_refs", "5");
}
