//! Services on ports that the system picks, with their logs kept.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use hushql::{Client, remote};
use serde_json::Value;
use tempfile::TempDir;
use tonic::transport::Channel;

use crate::support::{finish, hushql};

/// A folder that holds a store with one table, and in which commands run.
pub struct Site(pub TempDir);

impl Site {
    pub fn new() -> Self {
        let site = Self(TempDir::new().unwrap());
        site.write("t.csv", "k,v\nhay,1\nneedle,7\n");
        finish(&mut site.command("load t.csv --store store"), 0);
        site
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = hushql();
        command.current_dir(&self.0).env("HUSHQL_STORE", "store");
        command.args(arguments.split_whitespace());
        command
    }

    pub fn ask(&self, command: &str, service: &Service) -> Command {
        self.command(&format!("{command} --server {}", service.url()))
    }

    pub fn start(&self, arguments: &str) -> Service {
        let log = tempfile::NamedTempFile::new_in(&self.0).unwrap();
        let (file, path) = log.keep().unwrap();
        let mut command = self.command(&format!("{arguments} --listen 127.0.0.1:0"));
        let mut service = Service::start(command.env("HUSHQL_LOG", "trace").stderr(file));
        service.log = path;
        service
    }

    pub fn cluster(&self, flags: &str) -> Service {
        let cluster = self.start(&format!("cluster {flags}"));
        eventually(|| succeeds(&mut self.ask("status", &cluster)));
        cluster
    }
}

pub struct Service {
    pub child: Child,
    pub address: String,
    log: PathBuf,
}

impl Service {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let line = lines.next().expect("the service did not start").unwrap();
        Self {
            child,
            address: line.strip_prefix("listening on ").unwrap().into(),
            log: Default::default(),
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn client(&self) -> Client {
        Client::new(remote::connect(&self.url(), &Default::default()).unwrap())
    }

    pub async fn channel(&self) -> Channel {
        let endpoint = Channel::from_shared(self.url()).unwrap();
        endpoint.connect().await.unwrap()
    }

    /// The lines that are complete.
    pub fn log(&self) -> String {
        let log = fs::read_to_string(&self.log).unwrap();
        log.rsplit_once('\n').unwrap().0.into()
    }

    pub fn metrics_address(&self) -> String {
        let log = self.log();
        let line = log.lines().find(|line| line.contains("serving metrics"));
        let line: Value = line.unwrap().parse().unwrap();
        line["address"].as_str().unwrap().into()
    }

    pub fn metrics(&self) -> String {
        let mut socket = TcpStream::connect(self.metrics_address()).unwrap();
        socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        std::io::read_to_string(socket).unwrap()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn succeeds(command: &mut Command) -> bool {
    command.output().unwrap().status.success()
}

#[track_caller]
pub fn fails(command: &mut Command, code: i32, cause: &str) -> String {
    let (_, message) = finish(command, code);
    assert!(message.contains(cause), "{command:?}: {message}");
    message
}

/// The bound only keeps a failure from hanging the suite.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let held = (0..1200).any(|_| {
        sleep(Duration::from_millis(50));
        holds()
    });
    assert!(held, "the condition never held");
}
