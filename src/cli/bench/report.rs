//! The benchmark's figures, for people and as JSON.

use std::io::{self, Write};

use serde::Serialize;

use super::profile::Phase;
use crate::output::{self, Format};

#[derive(Serialize)]
pub struct Report {
    pub rows: usize,
    pub row_bytes: usize,
    pub workers: u8,
    pub threads: usize,
    pub kernel: &'static str,
    pub ntt_seconds: f64,
    /// What the first query uploaded, before any was timed.
    pub key_bytes: u64,
    /// The wall time to make them.
    pub key_seconds: f64,
    pub queries: Vec<Measurement>,
    pub baseline: Option<Baseline>,
    pub profile: Vec<Phase>,
}

#[derive(Serialize)]
pub struct Measurement {
    pub name: &'static str,
    pub matches: usize,
    /// Processor time, over all threads.
    pub server_seconds: f64,
    /// From the SQL to its rows.
    pub wall_seconds: f64,
    pub bytes_up: u64,
    pub bytes_down: u64,
    pub bytes_keys: u64,
    /// Of the whole process during the query: the table, the client and the server.
    pub peak_bytes: Option<u64>,
}

#[derive(Serialize)]
pub struct Baseline {
    pub server_seconds: f64,
    pub times_slower: f64,
}

impl Report {
    pub fn write(&self, out: &mut impl Write, json: bool) -> io::Result<()> {
        if json {
            serde_json::to_writer_pretty(&mut *out, self)?;
            return writeln!(out);
        }
        let Self {
            rows,
            row_bytes,
            workers,
            threads,
            kernel,
            ..
        } = self;
        writeln!(
            out,
            "{rows} rows of {row_bytes} bytes; workers: {workers}; threads: {threads}; kernel: {kernel}"
        )?;
        writeln!(
            out,
            "one NTT-time: {:.1} µs; keys, made in {:.1} s and uploaded once: {} bytes\n",
            self.ntt_seconds * 1e6,
            self.key_seconds,
            self.key_bytes
        )?;
        let header = [
            "query",
            "matches",
            "server NTT-times",
            "of an equality",
            "server seconds",
            "wall seconds",
            "bytes up",
            "bytes down",
            "key bytes",
            "peak MiB",
        ];
        let equality = self
            .queries
            .iter()
            .find(|query| query.name == super::table::NAMES[0]);
        let cells = |query: &Measurement| {
            vec![
                query.name.to_string(),
                query.matches.to_string(),
                format!("{:.0}", query.server_seconds / self.ntt_seconds),
                equality.map_or("?".into(), |equality| {
                    format!("{:.2}", query.server_seconds / equality.server_seconds)
                }),
                format!("{:.2}", query.server_seconds),
                format!("{:.2}", query.wall_seconds),
                query.bytes_up.to_string(),
                query.bytes_down.to_string(),
                query.bytes_keys.to_string(),
                query
                    .peak_bytes
                    .map_or("?".into(), |bytes| (bytes >> 20).to_string()),
            ]
        };
        let rows: Vec<_> = self.queries.iter().map(cells).collect();
        output::write(out, Format::Table, &header.map(String::from), &rows)?;
        if let Some(Baseline {
            server_seconds,
            times_slower,
        }) = self.baseline
        {
            writeln!(
                out,
                "\nthe equality on the fhe crate's evaluator: {server_seconds:.1} server seconds, {times_slower:.1} times slower"
            )?;
        }
        if self.profile.is_empty() {
            Ok(())
        } else {
            self.write_profile(out)
        }
    }

    fn write_profile(&self, out: &mut impl Write) -> io::Result<()> {
        let header = ["kernel", "phase", "NTT-times"]
            .into_iter()
            .chain(hushql_lattice::profile::NAMES);
        let cells = |phase: &Phase| {
            let times = [phase.seconds]
                .into_iter()
                .chain(phase.parts)
                .map(|seconds| format!("{:.0}", seconds / self.ntt_seconds));
            [phase.kernel, phase.phase]
                .into_iter()
                .map(String::from)
                .chain(times)
                .collect()
        };
        let rows: Vec<Vec<_>> = self.profile.iter().map(cells).collect();
        writeln!(out)?;
        output::write(
            out,
            Format::Table,
            &header.map(String::from).collect::<Vec<_>>(),
            &rows,
        )
    }
}
