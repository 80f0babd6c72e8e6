//! A program that names all that commit bd9d998 exported still compiles, and means the same.

use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, io};

use hushql::local::{self, DateOrder, DecimalMark, ReadError, ReadOptions, Table, Type};
use hushql::{
    Answer, Bytes, Client, Conversation, Error, Explanation, Keys, Options, Parameter, Plan,
    Progress, Query, Stats, Transport, TransportError, remote,
};

use super::fixture;
use crate::support::{finish, hushql};

#[test]
fn every_command_has_its_flags() {
    for line in fs::read_to_string(fixture("v2/flags.txt")).unwrap().lines() {
        let mut words = line.split(' ');
        let command = words.next().unwrap();
        let (help, _) = finish(hushql().args([command, "-h"]), 0);
        let declares = |flag: &str| {
            let mut first_words = help.lines().map(|line| line.split_whitespace().take(2));
            first_words.any(|mut words| words.any(|word| word == flag))
        };
        for flag in words {
            assert!(declares(flag), "{command} {flag}");
        }
    }
}

#[test]
fn a_program_of_that_release_gets_its_answer() {
    let options = ReadOptions::default().table("t");
    let table = local::read_file(&fixture("v2/t.csv"), &options).unwrap();
    let server = local::start_with_indexes(table, &["lower(name)"], 1).unwrap();
    let options = Options::default()
        .plan(Plan::Index)
        .with_rows("mine", &["who"], [vec!["ADA NÉ7".to_owned()]])
        .unwrap();
    let sql = "SELECT id FROM mine JOIN t ON lower(name) = lower(who) WHERE id > ? OR id = 'x'";
    let query = Client::new(Relay(Arc::new(server)))
        .prepare_with(sql, &[1.into()], &options)
        .unwrap();
    assert!(query.warnings()[0].contains("holds numbers"));
    assert_eq!(query.explain().filter, "lower(name) = ?");
    let answer = query.run_with_fresh_keys(|_| {}).unwrap();
    assert_eq!(answer.header, ["id"]);
    assert_eq!(answer.rows, [["7"]]);

    let plans = [Plan::Scan, Plan::Index, Plan::Batch, Plan::Read];
    let names = plans.map(|plan| plan.to_string());
    assert_eq!(names, ["scan", "index", "batch", "read"]);
    assert_eq!(Plan::default(), Plan::Scan);
    assert_eq!(Options::DEFAULT_MAX_ROWS, 100u64);
}

/// A transport of the program's own, which has only the methods of that release.
struct Relay<T>(T);

impl<T: Transport> Transport for Relay<T> {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        Ok(Box::new(Relay(self.0.open()?)))
    }
}

impl Conversation for Relay<Box<dyn Conversation>> {
    fn send(&mut self, frame: Bytes) -> Result<(), TransportError> {
        self.0.send(frame)
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        self.0.receive()
    }

    fn expect(&mut self, bytes: usize, deadline: Option<Instant>) {
        self.0.expect(bytes, deadline);
    }
}

// The compiler checks the rest of this file, and nothing runs it.

const _: fn() = || {
    type Outcome = Result<Answer, Error>;
    type OnProgress = fn(Progress);
    type Rows = Vec<Vec<String>>;

    let _: fn(local::Server) -> Client = Client::new;
    let _: fn(remote::Server) -> Client = Client::new;
    let _: fn(&Client, &str, &Options) -> Result<Query, Error> = Client::prepare;
    let _: fn(&Client, &str, &[Parameter], &Options) -> Result<Query, Error> = Client::prepare_with;
    let _: fn(&Query) -> &Explanation = Query::explain;
    let _: fn(&Query) -> &[String] = Query::warnings;
    let _: fn(Query, &Keys) -> Outcome = Query::run;
    let _: fn(Query, &Keys, OnProgress) -> Outcome = Query::run_with_progress;
    let _: fn(Query, OnProgress) -> Outcome = Query::run_with_fresh_keys;
    let _: fn(&Explanation) -> bool = Explanation::has_round_trip;
    let _: fn(&Explanation) -> bool = Explanation::reuses_keys;

    let _: fn() -> Result<Keys, Error> = Keys::generate;
    let _: fn(PathBuf) -> Result<Keys, Error> = Keys::load_or_create;
    let _: fn() -> Result<PathBuf, Error> = Keys::default_home;

    let _: fn(Options, u64) -> Options = Options::max_rows;
    let _: fn(Options, bool) -> Options = Options::early_abort;
    let _: fn(Options, bool) -> Options = Options::reveal_count;
    let _: fn(Options, Plan) -> Options = Options::plan;
    let _: fn(Options, Duration) -> Options = Options::timeout;
    let _: fn(Options, Table) -> Options = Options::with_table;
    let _: fn(Options, &str, &[&str], Rows) -> Result<Options, Error> = Options::with_rows;

    let _: fn(&str, &remote::Options) -> Result<remote::Server, TransportError> = remote::connect;
    let _: fn(remote::Options, String) -> remote::Options = remote::Options::token;
    let _: fn(remote::Options, PathBuf) -> remote::Options = remote::Options::tls_ca;
    let _: fn(remote::Options, String) -> remote::Options = remote::Options::tls_name;

    let _: fn(Table, usize) -> io::Result<local::Server> = local::start;
    let _: fn(Table, &[&str], usize) -> io::Result<local::Server> = local::start_with_indexes;
    let _: fn(&Path, &ReadOptions) -> Result<Table, ReadError> = local::read_file;
    let _: fn(&str, &[&str], Rows, usize) -> Result<Table, _> = Table::from_rows;
    let _: fn(&ReadError) -> &Path = ReadError::path;
    let _: fn(&ReadError) -> Option<u64> = ReadError::line;
};

const _: fn(ReadOptions) -> Result<String, ReadError> = |options| {
    options
        .table("t")
        .null("NA")
        .shard_rows(1usize)
        .encoding("utf-8")
        .delimiter(';')
        .space_delimiter()
        .no_delimiter()
        .no_header()
        .columns(["a"])
        .comment("#")
        .quote(Some('"'))
        .escape('\\')
        .sheet("first")
        .explode("a", Some(";"))
        .header_line(1u64)
        .date_order(DateOrder::DayFirst)
        .date_order(DateOrder::MonthFirst)
        .decimal(DecimalMark::Point)
        .decimal(DecimalMark::Comma)
        .column_type("a", Type::Text)
        .column_type("a", Type::Number)
        .column_type("a", Type::Date)
        .column_type("a", Type::Timestamp)
        .table_name(Path::new("t.csv"))
};

const _: fn(String) -> Vec<Parameter> = |text| {
    vec![
        "text".into(),
        (&text).into(),
        text.into(),
        true.into(),
        1i32.into(),
        1i64.into(),
        1i128.into(),
        1u32.into(),
        1u64.into(),
        1u128.into(),
        1usize.into(),
        1f64.into(),
        None::<i32>.into(),
    ]
};

const _: fn(Answer, Explanation) = |answer, plan| {
    let _: Vec<String> = answer.header;
    let _: Vec<Vec<String>> = answer.rows;
    let stats: Stats = answer.stats;
    let _: [Plan; 2] = [stats.plan, plan.plan];
    let _: Duration = stats.elapsed;
    let _: [u64; 3] = [stats.bytes_up, stats.bytes_down, stats.bytes_keys];
    let _: u32 = stats.workers_used;
    let _: bool = stats.aborted;

    let _: [String; 2] = [plan.table, plan.filter];
    let _: [Vec<String>; 2] = [plan.columns, plan.sums];
    let _: Vec<Vec<String>> = plan.groupings;
    let _: Option<u64> = plan.max_rows;
    let _: Option<String> = plan.early_abort;
    let _: [bool; 3] = [plan.reveals_count, plan.is_sealed, plan.needs_keys];
    let _: [u64; 4] = [plan.table_rows, plan.keys, plan.pages, plan.lanes];
    let _: [u64; 3] = [plan.bytes_up, plan.bytes_down, plan.transforms];
    let _: [u32; 3] = [plan.places, plan.bundle, plan.bundle_room];
    let _: [f64; 2] = [plan.seconds, plan.spare_noise_bits];
};

const _: fn(Progress) -> Option<f64> = |progress| match progress {
    Progress::Encrypting | Progress::SendingKeys => Some(0.0),
    Progress::Scanning(fraction) => Some(fraction),
    Progress::Decrypting => Some(1.0),
    _ => None,
};

const _: fn(Error) -> Option<String> = |error| match error {
    Error::Sql(cause)
    | Error::Refused(cause)
    | Error::Server(cause)
    | Error::Damaged(cause)
    | Error::Encryption(cause)
    | Error::Busy(cause) => Some(cause),
    Error::Overflow {
        matches, enough, ..
    } => Some(u64::max(matches, enough).to_string()),
    Error::KeyFile { path, problem, .. } => Some(problem + PathBuf::as_path(&path).to_str()?),
    Error::Transport(cause) => Some(TransportError::to_string(&cause)),
    Error::NoHome | Error::TimedOut => Some(String::new()),
    _ => None,
};

const _: fn() = || {
    fn is_shared<T: Debug + Send + Sync + 'static>() {}
    fn is_sent<T: Debug + Send + 'static>() {}
    fn is_cloned<T: Clone + Debug + Send + Sync>() {}
    fn is_compared<T: Clone + Debug + PartialEq + Send + Sync>() {}
    fn is_plain<T: Copy + Debug + Default + Eq>() {}
    fn has_default<T: Default>() {}
    fn is_named<T: Display + std::str::FromStr>() {}
    fn is_error<T: StdError + Send + Sync + 'static>() {}

    is_shared::<Client>();
    is_shared::<Keys>();
    is_sent::<Query>();
    is_cloned::<(
        Answer,
        Parameter,
        local::Server,
        remote::Server,
        remote::Options,
    )>();
    is_compared::<(Explanation, Options, Progress, ReadOptions, Table)>();
    is_plain::<(Plan, Stats, DateOrder, DecimalMark)>();
    has_default::<(Options, ReadOptions, remote::Options)>();
    is_named::<DateOrder>();
    is_named::<DecimalMark>();
    is_named::<Type>();
    is_error::<Error>();
    is_error::<ReadError>();
};
