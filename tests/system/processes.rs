//! Real coordinators and workers on loopback, followed through their logs.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{finish, hushql};

/// No test depends on this. It turns a hang into a failure that shows the log.
const PATIENCE: Duration = Duration::from_secs(120);

/// A store in a temporary folder, with one table, `t`.
pub struct Store(TempDir);

impl Store {
    pub fn with_table(csv: &str, shard_rows: usize) -> Self {
        let store = Self(TempDir::new().unwrap());
        store.load(csv, &["--shard-rows", &shard_rows.to_string()]);
        store
    }

    pub fn copy_of(folder: &Path) -> Self {
        let store = Self(TempDir::new().unwrap());
        finish(
            Command::new("cp").arg("-R").arg(folder).arg(store.path()),
            0,
        );
        store
    }

    pub fn load(&self, csv: &str, flags: &[&str]) {
        let file = self.0.path().join("t.csv");
        fs::write(&file, csv).unwrap();
        finish(self.command("load").arg(file).args(flags), 0);
    }

    pub fn path(&self) -> PathBuf {
        self.0.path().join("store")
    }

    pub fn worker(&self) -> Service {
        self.worker_at("127.0.0.1:0")
    }

    pub fn worker_at(&self, address: &str) -> Service {
        Service::start(self.command("worker").args(["--listen", address]))
    }

    pub fn worker_with_memory(&self, mib: u64) -> Service {
        let flags = ["--listen", "127.0.0.1:0", "--memory-mib", &mib.to_string()];
        Service::start(self.command("worker").args(flags))
    }

    /// A coordinator that has found all of `workers`.
    pub fn coordinator(&self, workers: &[Service]) -> Service {
        self.coordinator_at("127.0.0.1:0", workers)
    }

    pub fn coordinator_at(&self, address: &str, workers: &[Service]) -> Service {
        let addresses: Vec<_> = workers.iter().map(|worker| &*worker.address).collect();
        self.coordinator_of(address, &addresses)
    }

    pub fn coordinator_of(&self, address: &str, addresses: &[&str]) -> Service {
        let flags = ["--listen", address, "--workers-at", &addresses.join(",")];
        let coordinator = Service::start(self.command("coordinator").args(flags));
        coordinator.await_log("worker up", addresses.len());
        coordinator
    }

    pub fn command(&self, name: &str) -> Command {
        let mut command = hushql();
        command.arg(name).arg("--store").arg(self.path());
        command
    }
}

/// A running coordinator or worker, which is killed when it is dropped.
pub struct Service {
    pub address: String,
    process: Child,
    log: Arc<(Mutex<Vec<Value>>, Condvar)>,
}

impl Service {
    pub fn start(command: &mut Command) -> Self {
        let mut service = Self {
            address: String::new(),
            process: spawn(command),
            log: Arc::default(),
        };
        let (errors, log) = (service.process.stderr.take().unwrap(), service.log.clone());
        let reader = thread::spawn(move || {
            for line in BufReader::new(errors).lines().map_while(Result::ok) {
                let entry: Value = serde_json::from_str(&line).unwrap_or(line.into());
                log.0.lock().unwrap().push(entry);
                log.1.notify_all();
            }
        });
        let mut line = String::new();
        let out = service.process.stdout.as_mut().unwrap();
        BufReader::new(out).read_line(&mut line).unwrap();
        let Some(address) = line.trim().strip_prefix("listening on ") else {
            service.kill();
            reader.join().unwrap();
            panic!("{command:?} did not start: {:?}", service.log.0.lock());
        };
        service.address = address.into();
        service
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The log's entries with this message, so far.
    pub fn logged(&self, message: &str) -> Vec<Value> {
        with_message(&self.log.0.lock().unwrap(), message)
    }

    /// Waits until `message` has been logged `times` times, and returns that entry.
    #[track_caller]
    pub fn await_log(&self, message: &str, times: usize) -> Value {
        let (log, grown) = &*self.log;
        let too_few = |log: &mut Vec<Value>| with_message(log, message).len() < times;
        let (log, wait) = grown
            .wait_timeout_while(log.lock().unwrap(), PATIENCE, too_few)
            .unwrap();
        assert!(!wait.timed_out(), "no {message:?} in {log:?}");
        with_message(&log, message).swap_remove(times - 1)
    }

    pub fn signal(&self, name: &str) {
        let id = self.process.id().to_string();
        finish(Command::new("kill").args(["-s", name, &id]), 0);
    }

    pub fn kill(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        self.process.wait().unwrap().code()
    }

    /// The most that it has had resident at any moment, which the kernel keeps track of.
    #[cfg(target_os = "linux")]
    pub fn peak_resident_mib(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let kib = line.unwrap().trim().strip_suffix(" kB").unwrap();
        kib.parse::<u64>().unwrap().div_ceil(1024)
    }

    pub fn resident_mib(&self) -> u64 {
        let id = self.process.id().to_string();
        let (kib, _) = finish(Command::new("ps").args(["-o", "rss=", "-p", &id]), 0);
        kib.trim().parse::<u64>().unwrap() >> 10
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.kill();
    }
}

/// An address that leads to `service` over a link of at most a megabyte a second each way.
pub fn slow_link(service: &Service) -> String {
    let (listener, target) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        service.address.clone(),
    );
    let address = listener.local_addr().unwrap().to_string();
    let relay = |mut from: TcpStream, mut to: TcpStream| {
        thread::spawn(move || {
            let mut buffer = [0; 1 << 16];
            while let Ok(bytes @ 1..) = from.read(&mut buffer)
                && to.write_all(&buffer[..bytes]).is_ok()
            {
                thread::sleep(Duration::from_micros(bytes as u64));
            }
            let _ = to.shutdown(Shutdown::Both);
        })
    };
    thread::spawn(move || {
        while let Ok((near, _)) = listener.accept()
            && let Ok(far) = TcpStream::connect(&target)
        {
            relay(near.try_clone().unwrap(), far.try_clone().unwrap());
            relay(far, near);
        }
    });
    address
}

/// Starts a command with its output captured.
pub fn spawn(command: &mut Command) -> Child {
    command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn with_message(log: &[Value], message: &str) -> Vec<Value> {
    let fields = log.iter().map(|entry| entry.get("fields").unwrap_or(entry));
    fields
        .filter(|fields| fields["message"] == message)
        .cloned()
        .collect()
}

/// An address that deals connections to those of `targets` that take them, as a load balancer does.
pub fn balancer(targets: Vec<String>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let relay = |mut from: TcpStream, mut to: TcpStream| {
        thread::spawn(move || {
            to.set_nodelay(true).unwrap();
            let _ = std::io::copy(&mut from, &mut to);
            let _ = to.shutdown(Shutdown::Write);
        })
    };
    thread::spawn(move || {
        let mut turns = targets.iter().cycle();
        while let Ok((near, _)) = listener.accept()
            && let Some(far) = turns.find_map(|target| TcpStream::connect(target).ok())
        {
            relay(near.try_clone().unwrap(), far.try_clone().unwrap());
            relay(far, near);
        }
    });
    address
}
