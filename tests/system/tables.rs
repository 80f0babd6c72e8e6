//! `load`, `tables`, `drop` and `vacuum`, as processes.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use hushql_store::{ShardCache, Store};
use tempfile::TempDir;

use crate::support::finish;

/// A folder with a store, whose table `t` has the one row `1,old`.
struct Site(TempDir);

impl Site {
    fn new() -> Self {
        let site = Self(TempDir::new().unwrap());
        site.write("t.csv", "k,v\n1,old\n");
        let (out, _) = site.run("load t.csv", 0);
        assert!(out.starts_with("loaded 1 row: version 1 of t has 1 row in 1 shard\n"));
        site
    }

    fn write(&self, file: &str, content: &str) {
        fs::write(self.0.path().join(file), content).unwrap();
    }

    /// The binary, started by a shell that has run `setup`.
    fn command(&self, setup: &str, arguments: &str) -> Command {
        let mut command = Command::new("sh");
        command
            .args(["-c", &format!("{setup}\nexec \"$0\" {arguments}")])
            .arg(env!("CARGO_BIN_EXE_hushql"))
            .env("HUSHQL_STORE", "store")
            .current_dir(self.0.path());
        command
    }

    #[track_caller]
    fn run(&self, arguments: &str, code: i32) -> (String, String) {
        finish(&mut self.command("", arguments), code)
    }

    fn shard_files(&self) -> usize {
        fs::read_dir(self.0.path().join("store/tables/t/shards"))
            .unwrap()
            .count()
    }

    /// The cells of `t`, as a worker would read them.
    fn cells(&self) -> Vec<String> {
        let store = Store::open(self.0.path().join("store").to_str().unwrap()).unwrap();
        let shards = tokio::runtime::Runtime::new().unwrap().block_on(async {
            let part = store.current("t").await.unwrap();
            ShardCache::new(store, 0).fetch(&part).await.unwrap()
        });
        shards
            .iter()
            .flat_map(|shard| shard.cells().map(String::from))
            .collect()
    }
}

#[test]
fn a_table_is_loaded_listed_dropped_and_vacuumed() {
    let site = Site::new();
    site.write("more.csv", "k,v\n2.5,much wider\n");
    site.run("load more.csv --table T --append", 0);
    assert_eq!(site.cells(), ["1", "old", "2.5", "much wider"]);
    let listed = || {
        site.run("tables", 0)
            .0
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(listed(), "table version rows shards t 2 2 1");
    site.run("drop t", 0);
    assert_eq!(listed(), "table version rows shards");
    assert!(site.run("vacuum", 0).0.starts_with("deleted 0 files"));
    assert!(
        site.run("vacuum --grace-seconds 0", 0)
            .0
            .starts_with("deleted 2 files")
    );
}

#[test]
fn mistakes_are_named_and_store_nothing() {
    let site = Site::new();
    site.write("ragged.csv", "k,v\n1,a\n2,b\n3,c,d\n");
    site.write("other.csv", "k,w\n1,a\n");
    for (arguments, cause) in [
        ("load t.csv", "--append, --replace"),
        ("load absent.csv", "no such file"),
        (
            "load ragged.csv --table t --replace --shard-rows 1",
            "ragged.csv, line 4",
        ),
        ("load other.csv --table t --append", "column 2 is \"v\""),
        ("load other.csv --append", "the only table is \"t\""),
        ("load t.csv --table ../t", "cannot name a table"),
        ("drop u", "no table \"u\""),
        ("tables --store absent", "no such folder"),
    ] {
        let (_, message) = site.run(arguments, 2);
        assert!(message.contains(cause), "{arguments}: {message}");
    }
    assert_eq!(site.cells(), ["1", "old"]);
    assert_eq!(site.shard_files(), 1);
}

#[test]
fn a_killed_load_leaves_the_old_version() {
    let site = Site::new();
    for mode in ["--replace", "--append"] {
        let arguments = format!("load /dev/stdin --table t --shard-rows 10 {mode}");
        let awaited = site.shard_files() + 3;
        let mut load = site
            .command("", &arguments)
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        // The pipe stays open, so the load cannot finish.
        let mut input = load.stdin.take().unwrap();
        write!(input, "k,v\n{}", "2,new\n".repeat(2000)).unwrap();
        let deadline = Instant::now() + Duration::from_secs(120);
        while site.shard_files() < awaited {
            assert!(Instant::now() < deadline, "the load wrote no shards");
            thread::sleep(Duration::from_millis(1));
        }
        load.kill().unwrap();
        load.wait().unwrap();
        assert_eq!(site.cells(), ["1", "old"]);
    }
    site.run("load t.csv --append", 0);
    assert_eq!(site.cells(), ["1", "old", "1", "old"]);
}

#[test]
fn a_disk_that_takes_no_more_leaves_the_old_version() {
    let site = Site::new();
    site.write("wide.csv", &format!("k,v\n2,a\n3,{}\n", "x".repeat(5000)));
    site.write("long.csv", &format!("k,v\n{}", "2,a\n".repeat(50)));
    // Under this limit on a file's size, the first fails in a shard and the second in its manifest.
    for (file, failing) in [("wide.csv", ".shard"), ("long.csv", ".manifest")] {
        let arguments = format!("load {file} --table t --replace --shard-rows 1");
        let (_, message) = finish(
            &mut site.command("trap '' XFSZ; ulimit -f 2", &arguments),
            1,
        );
        assert!(
            message.contains("cannot write") && message.contains(failing),
            "{message}"
        );
        assert_eq!(site.cells(), ["1", "old"]);
    }
}

#[test]
fn appends_from_many_processes_all_arrive() {
    let site = Site::new();
    let start = |_| {
        site.command("", "load t.csv --append")
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    for mut load in (0..8).map(start).collect::<Vec<_>>() {
        assert!(load.wait().unwrap().success());
    }
    assert_eq!(site.cells(), ["1", "old"].repeat(9));
}
