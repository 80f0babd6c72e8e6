//! What a batch costs beside a scan, and what sealing adds.

use std::time::Instant;

use hushql::{Client, Keys, Options, Plan, Stats};
use hushql_seal::{Identity, OwnerKeys};
use hushql_table::index::find_key;
use rayon::prelude::*;

use super::figures::Figures;
use super::lookup;
use super::site::{Cluster, Site};
use super::table::Shape;
use crate::error::AnyResult as Result;

const KEYS: usize = 10_000;

pub fn run(shape: Shape) -> Result<Figures> {
    let (site, keys, mut figures) = (Site::new()?, Keys::generate()?, Figures::default());
    shape.write_keyed(&site)?;
    site.run(&["load", "bench.csv"])?;
    let (_, build) = site.run(&["index", "bench", "key"])?;
    let cluster = site.serve(&[])?;
    let client = cluster.client()?;
    lookup::look_up(&client, shape, 0)?;
    let mut stats = Stats::default();
    let first = cluster.median(1, || batch(&client, &keys, shape).map(drop))?;
    let warm = cluster.median(3, || batch(&client, &keys, shape).map(|done| stats = done))?;
    let peak = cluster.worker.peak_mib();
    let scan = cluster.median(3, || scan(&client, &keys, shape))?;
    figures.add("one text-equality scan, processor s", scan);
    figures.add(format!("a batch of {KEYS} keys, processor s"), warm);
    figures.add("the batch, in scans", warm / scan);
    figures.add("its whole time, s", stats.elapsed.as_secs_f64());
    figures.add("bytes up", stats.bytes_up as f64);
    figures.add("bytes down", stats.bytes_down as f64);
    figures.add("building the index, s", build);
    figures.add(
        "what the first batch takes besides, processor s",
        first - warm,
    );
    figures.add("both, in scans", (build + first - warm) / scan);
    figures.add("worker's peak, MiB", peak);
    Ok(figures)
}

pub fn run_sealed(shape: Shape) -> Result<Figures> {
    let (sites, threads, mut figures) = (
        [Site::new()?, Site::new()?],
        rayon::current_num_threads(),
        Figures::default(),
    );
    sites.iter().try_for_each(|site| shape.write_keyed(site))?;
    let load = [
        "load",
        "bench.csv",
        "--index",
        "key",
        "--sealed",
        "--seal-key",
        "key",
    ];
    let (_, clear) = sites[0].run_on(threads, &load[..4])?;
    // The OPRF is timed on both sides of the load, in case the machine's load changes.
    let before = oprf_seconds(shape)?;
    let (_, sealed) = sites[1].run_on(threads, &load)?;
    let oprf = (before + oprf_seconds(shape)?) / 2.0;
    figures.add("loading with an index, s", clear);
    figures.add(format!("the same, sealed, on {threads} threads, s"), sealed);
    figures.add("the OPRF alone on those threads, s", oprf);
    figures.add("the sealed load, in that", sealed / oprf);
    let clusters = [
        sites[0].serve(&[])?,
        sites[1].serve(&["--seal-key", "key"])?,
    ];
    let look_ups = |cluster: &Cluster| {
        let (client, mut count) = (cluster.client()?, 0);
        lookup::look_up(&client, shape, 0)?;
        let started = Instant::now();
        let server = cluster.median(1, || {
            lookup::repeat(&client, shape, 0).map(|done| count = done)
        })?;
        Result::Ok(
            [server, started.elapsed().as_secs_f64()].map(|seconds| 1e3 * seconds / count as f64),
        )
    };
    // Neither may be warming while the other is timed.
    clusters
        .iter()
        .try_for_each(|cluster| lookup::look_up(&cluster.client()?, shape, 0).map(drop))?;
    let [clear, sealed] = [look_ups(&clusters[0])?, look_ups(&clusters[1])?];
    for (at, what) in ["processor ms of the server", "ms in all"]
        .into_iter()
        .enumerate()
    {
        figures.add(format!("a look-up, {what}"), clear[at]);
        figures.add(format!("a sealed one, {what}"), sealed[at]);
        figures.add(format!("their ratio, by {what}"), sealed[at] / clear[at]);
    }
    Ok(figures)
}

/// Joins keys of which every other is present, and checks the answer.
fn batch(client: &Client, keys: &Keys, shape: Shape) -> Result<Stats> {
    let rows = || (0..KEYS).map(|at| at * 1_000_003 % shape.rows + at % 2 * shape.rows);
    let options = Options::default().plan(Plan::Batch).with_rows(
        "mine",
        &["wanted"],
        rows().map(|row| shape.keyed_row(row)[..1].into()),
    )?;
    let answer = client
        .prepare(
            "SELECT bench.* FROM mine JOIN bench ON key = wanted",
            &options,
        )?
        .run(keys)?;
    if !answer.rows.into_iter().eq(rows()
        .filter(|&row| row < shape.rows)
        .map(|row| shape.keyed_row(row)))
    {
        return Err("the benchmark's batch gave a wrong answer".into());
    }
    Ok(answer.stats)
}

fn scan(client: &Client, keys: &Keys, shape: Shape) -> Result<()> {
    let row = shape.keyed_row(0);
    let query = client.prepare_with(
        "SELECT * FROM bench WHERE key = ?",
        &[row[0].as_str().into()],
        &Options::default().plan(Plan::Scan),
    )?;
    if query.run(keys)?.rows != [row] {
        return Err("the benchmark's scan gave a wrong answer".into());
    }
    Ok(())
}

/// The wall time of evaluating every row's key, from a sample.
fn oprf_seconds(shape: Shape) -> Result<f64> {
    const SAMPLE: usize = 50_000;
    let index = find_key(&["key"], "key")?;
    let owner = OwnerKeys::parse(&OwnerKeys::generate())?;
    let key = owner.new_table(&Identity::new("bench", &["key"], &[index]))?;
    let started = Instant::now();
    (0..SAMPLE)
        .into_par_iter()
        .try_for_each(|row| key.row_key(index, &row.to_string()).map(drop))?;
    Ok(started.elapsed().as_secs_f64() * shape.rows as f64 / SAMPLE as f64)
}
