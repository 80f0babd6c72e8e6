//! What a look-up costs on a running cluster, beside the scan and a peer.

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use hushql::{Client, Options, Plan, Stats};
use hushql_lattice::kernels::Matrix;
use serde::Deserialize;

use super::figures::{Figures, median};
use super::site::{Cluster, Site};
use super::table::Shape;
use crate::error::AnyResult as Result;

/// How long each steady measurement runs.
const SPELL: Duration = Duration::from_secs(3);
const CLIENTS: usize = 32;

/// The scan takes a minute on more rows than this.
const SCANNED_ROWS: usize = 1 << 22;

/// What `benches/peers/ypir` prints.
#[derive(Deserialize)]
struct Peer {
    prepare_seconds: f64,
    query_seconds: f64,
    bytes: f64,
}

pub fn run(shape: Shape, peer: Option<&Path>) -> Result<Figures> {
    let (site, mut figures) = (Site::new()?, Figures::default());
    shape.write_keyed(&site)?;
    site.run(&["load", "bench.csv"])?;
    let (_, build) = site.run(&["index", "bench", "key"])?;
    let cluster = site.serve(&[])?;
    let client = cluster.client()?;
    let stats = look_up(&client, shape, 0)?;
    let warm = cluster.worker.seconds()?;

    let mut count = 0;
    let times = cluster.time(|| repeat(&client, shape, 0).map(|done| count = done))?;
    let [coordinator, worker] = times.map(|seconds| seconds / count as f64);
    let bytes = (stats.bytes_up + stats.bytes_down + stats.bytes_keys) as f64;
    figures.add("building the index, s", build);
    figures.add("warming it, processor s", warm);
    figures.add("coordinator, processor ms", 1e3 * coordinator);
    figures.add("worker, processor ms", 1e3 * worker);
    figures.add("bytes up", stats.bytes_up as f64);
    figures.add("bytes down", stats.bytes_down as f64);

    // The packing's columns and the work around the pass are left out, so this is a floor.
    let table_bytes = shape.rows * shape.row_bytes;
    let (rate, bandwidth) = (table_bytes as f64 / worker, bandwidth(table_bytes));
    figures.add("table over the worker's time, GB/s", rate / 1e9);
    figures.add("one core's memory bandwidth, GB/s", bandwidth / 1e9);
    figures.add("their ratio", rate / bandwidth);
    figures.add(
        format!("look-ups a second, {CLIENTS} clients"),
        throughput(&cluster, shape)?,
    );
    figures.add("worker's peak, MiB", cluster.worker.peak_mib());

    let by_index = command_seconds(&site, &cluster, shape, Plan::Index, 21)?;
    figures.add("whole command, ms", 1e3 * by_index);
    if shape.rows <= SCANNED_ROWS {
        // The median leaves out the run that makes and uploads the keys.
        let by_scan = command_seconds(&site, &cluster, shape, Plan::Scan, 3)?;
        figures.add("the same by scan, with keys in place, ms", 1e3 * by_scan);
        figures.add("times faster than the scan", by_scan / by_index);
    }
    drop(cluster);
    if let Some(program) = peer {
        let output = Command::new(program)
            .arg(table_bytes.to_string())
            .output()?;
        let last = output
            .stdout
            .trim_ascii()
            .rsplit(|&byte| byte == b'\n')
            .next();
        let peer: Peer = serde_json::from_slice(last.unwrap_or_default()).map_err(|_| {
            format!(
                "the peer failed: {}",
                String::from_utf8_lossy(&output.stderr)
            )
        })?;
        figures.add("peer's query, processor ms", 1e3 * peer.query_seconds);
        figures.add("peer's preparation, processor s", peer.prepare_seconds);
        figures.add("peer's bytes", peer.bytes);
        figures.add(
            "query, of the peer's",
            (coordinator + worker) / peer.query_seconds,
        );
        figures.add(
            "preparation, of the peer's",
            (build + warm) / peer.prepare_seconds,
        );
        figures.add("bytes, of the peer's", bytes / peer.bytes);
    }
    Ok(figures)
}

/// Looks up one row, or a key past the last, and checks the answer.
pub fn look_up(client: &Client, shape: Shape, row: usize) -> Result<Stats> {
    let expected = shape.keyed_row(row);
    let answer = client
        .prepare_with(
            "SELECT * FROM bench WHERE key = ?",
            &[expected[0].as_str().into()],
            &Options::default().plan(Plan::Index),
        )?
        .run_with_fresh_keys(|_| {})?;
    if answer.rows != Vec::from_iter((row < shape.rows).then_some(expected)) {
        return Err("the benchmark's look-up gave a wrong answer".into());
    }
    Ok(answer.stats)
}

/// Looks up hits and misses for a spell, and returns their number.
pub fn repeat(client: &Client, shape: Shape, seed: usize) -> Result<usize> {
    let (started, mut count) = (Instant::now(), 0);
    while started.elapsed() < SPELL {
        look_up(client, shape, (seed + count) * 1_000_003 % (2 * shape.rows))?;
        count += 1;
    }
    Ok(count)
}

/// The clients share this machine with the servers.
fn throughput(cluster: &Cluster, shape: Shape) -> Result<f64> {
    let started = Instant::now();
    let count = thread::scope(|scope| {
        let ask = |seed| repeat(&cluster.client()?, shape, seed << 20);
        let start = |seed| scope.spawn(move || ask(seed).map_err(|error| error.to_string()));
        let clients: Vec<_> = (0..CLIENTS).map(start).collect();
        let counts = clients.into_iter().map(|client| client.join());
        counts
            .map(|count| count.unwrap_or_else(|_| Err("a client panicked".into())))
            .sum::<std::result::Result<usize, String>>()
    })?;
    Ok(count as f64 / started.elapsed().as_secs_f64())
}

/// The median time of `hushql query`, from its start to its rows.
fn command_seconds(
    site: &Site,
    cluster: &Cluster,
    shape: Shape,
    plan: Plan,
    runs: usize,
) -> Result<f64> {
    let row = shape.keyed_row(shape.rows / 2);
    let sql = format!("SELECT * FROM bench WHERE key = '{}'", row[0]);
    let mut times = Vec::new();
    for _ in 0..runs {
        let (out, seconds) = site.run(&[
            "query",
            "--server",
            &cluster.url,
            "--plan",
            &plan.to_string(),
            &sql,
        ])?;
        if !out.lines().skip(1).eq([row.join(",")]) {
            return Err("the benchmark's command gave a wrong answer".into());
        }
        times.push(seconds);
    }
    Ok(median(times))
}

/// The most bytes a second at which one core reads memory like an index's, of this size.
fn bandwidth(bytes: usize) -> f64 {
    let mut memory = Matrix::new(8, bytes.div_ceil(16));
    memory.words_mut().fill(1);
    let lines = memory.words().as_chunks().0;
    // Reading in several places at once may keep more of the memory's banks busy.
    let ways: [fn(&[Line]) -> i16; 3] = [read::<1>, read::<3>, read::<7>];
    let rate = |way: &fn(&[Line]) -> i16| {
        let started = Instant::now();
        black_box(way(black_box(lines)));
        size_of_val(lines) as f64 / started.elapsed().as_secs_f64()
    };
    ways.repeat(3).iter().map(rate).fold(0.0, f64::max)
}

type Line = [i16; 32];

/// One word of a cache line brings in all of it.
fn read<const STREAMS: usize>(lines: &[Line]) -> i16 {
    let (length, mut sum) = (lines.len() / STREAMS, 0);
    for at in 0..length {
        for stream in 0..STREAMS {
            sum ^= lines[stream * length + at][0];
        }
    }
    sum
}
