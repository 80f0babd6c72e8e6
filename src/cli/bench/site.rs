//! A store in a temporary folder, and real processes that serve it on one thread each.

use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use std::{env, fs};

use hushql::{Client, remote};
use tempfile::TempDir;

use super::figures::median;
use crate::error::AnyResult as Result;

/// Linux counts a process's time in hundredths of a second, whatever its kernel's own tick.
const TICKS: f64 = 100.0;

pub struct Site {
    folder: TempDir,
    program: PathBuf,
}

impl Site {
    pub fn new() -> Result<Self> {
        Self::of(&env::current_exe()?)
    }

    /// One whose commands are run by another build of hushql.
    pub fn of(program: &Path) -> Result<Self> {
        Ok(Self {
            folder: TempDir::new()?,
            program: fs::canonicalize(program)?,
        })
    }

    /// Writes a file of these lines.
    pub fn write(&self, name: &str, lines: impl Iterator<Item = String>) -> Result<()> {
        let mut file = BufWriter::new(fs::File::create(self.folder.path().join(name))?);
        for line in lines {
            writeln!(file, "{line}")?;
        }
        Ok(file.flush()?)
    }

    /// Runs `hushql` to its end, and returns its output and its wall time.
    pub fn run(&self, arguments: &[&str]) -> Result<(String, f64)> {
        self.run_on(1, arguments)
    }

    /// The same, on this many threads.
    pub fn run_on(&self, threads: usize, arguments: &[&str]) -> Result<(String, f64)> {
        let started = Instant::now();
        let output = self
            .command(arguments)
            .env("RAYON_NUM_THREADS", threads.to_string())
            .output()?;
        if !output.status.success() {
            let cause = String::from_utf8_lossy(&output.stderr);
            return Err(format!("`hushql {}` failed: {cause}", arguments[0]).into());
        }
        let seconds = started.elapsed().as_secs_f64();
        Ok((String::from_utf8(output.stdout)?, seconds))
    }

    /// A coordinator that has found its one worker.
    pub fn serve(&self, flags: &[&str]) -> Result<Cluster> {
        let worker = self.start(&["worker", "--threads", "1"])?;
        let own = ["coordinator", "--workers-at", &worker.address];
        let coordinator = self.start(&[&own, flags].concat())?;
        let url = format!("http://{}", coordinator.address);
        let is_up = |_| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            self.run(&["status", "--server", &url]).is_ok()
        };
        if !(0..1000).any(is_up) {
            return Err("the benchmark's cluster did not start".into());
        }
        Ok(Cluster {
            url,
            coordinator,
            worker,
        })
    }

    fn start(&self, arguments: &[&str]) -> Result<Service> {
        let mut command = self.command(arguments);
        command.args(["--listen", "127.0.0.1:0", "--supervised"]);
        let mut child = (command.stdin(Stdio::piped()).stdout(Stdio::piped())).spawn()?;
        let mut line = String::new();
        BufReader::new(child.stdout.take().ok_or("no pipe")?).read_line(&mut line)?;
        let address = line.split_whitespace().last();
        Ok(Service {
            address: address.ok_or("a service did not start")?.into(),
            child,
        })
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.program);
        command
            .args(arguments)
            .current_dir(&self.folder)
            .env_clear();
        command.envs([
            ("HUSHQL_HOME", "home"),
            ("HUSHQL_STORE", "store"),
            ("HUSHQL_LOG", "warn"),
            ("RAYON_NUM_THREADS", "1"),
        ]);
        command
    }
}

pub struct Cluster {
    pub url: String,
    pub coordinator: Service,
    pub worker: Service,
}

impl Cluster {
    pub fn client(&self) -> Result<Client> {
        let server = remote::connect(&self.url, &remote::Options::default());
        Ok(Client::new(server.map_err(|error| error.to_string())?))
    }

    /// The median of the processor seconds that `work` costs both together.
    pub fn median(&self, runs: usize, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
        let times = (0..runs)
            .map(|_| Ok(self.time(&mut work)?.iter().sum()))
            .collect::<Result<_>>()?;
        Ok(median(times))
    }

    /// The processor seconds that `work` costs the coordinator, and the worker.
    pub fn time(&self, work: impl FnOnce() -> Result<()>) -> Result<[f64; 2]> {
        let before = [self.coordinator.seconds()?, self.worker.seconds()?];
        work()?;
        Ok([
            self.coordinator.seconds()? - before[0],
            self.worker.seconds()? - before[1],
        ])
    }
}

pub struct Service {
    address: String,
    child: Child,
}

impl Service {
    /// Its processor time so far.
    pub fn seconds(&self) -> Result<f64> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id()))
            .map_err(|_| "this benchmark reads its figures from /proc, and so needs Linux")?;
        // After the name come eleven fields, and then the user's and the system's time.
        let fields = stat.rsplit(')').next().unwrap_or_default();
        let ticks = fields
            .split_whitespace()
            .skip(11)
            .take(2)
            .map(str::parse::<f64>);
        Ok(ticks.sum::<std::result::Result<f64, _>>()? / TICKS)
    }

    pub fn peak_mib(&self) -> f64 {
        peak_bytes(&self.child.id().to_string()).map_or(f64::NAN, |bytes| (bytes >> 20) as f64)
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The most memory that a process has held, where the system tells.
pub fn peak_bytes(process: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}
