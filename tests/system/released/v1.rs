//! What commit ebcba3b stored and sent still means what it did.

use std::fs;
use std::path::PathBuf;

use hushql::local::{self, ReadOptions, Table};
use hushql::{Bytes, Client, Conversation, Error, Keys, Options, Transport, TransportError};
use hushql_circuit::{Answer, read_reply};
use hushql_common::codec::Version;
use hushql_common::scan::{Ask, Outcome, Phase, ScanPlan};
use hushql_common::wire::{Failure, KeyId, Message, Order, Report, Request, Response, Span, Step};
use hushql_lattice::secret::SecretKey;
use hushql_store::{ShardCache, Store};

use super::{fixture, from_hex};
use crate::faults::connect;
use crate::index::look_up;
use crate::support::{KEYS, finish};
use crate::tap;

fn path(name: &str) -> PathBuf {
    fixture("v1").join(name)
}

fn file(name: &str) -> Bytes {
    fs::read(path(name)).unwrap().into()
}

pub fn frames(name: &str) -> Vec<Bytes> {
    let text = fs::read_to_string(path(name)).unwrap();
    text.lines().map(|line| from_hex(line).into()).collect()
}

/// As the first release describes it.
fn table() -> Table {
    let mut table = local::read_file(
        &path("t.csv"),
        &ReadOptions::default().shard_rows(2).null("NA"),
    )
    .unwrap();
    table
        .schema
        .columns
        .iter_mut()
        .for_each(|column| column.contents = Default::default());
    table
}

/// A program that names all that ebcba3b exported still compiles, and means the same.
#[test]
fn the_library_has_its_names() {
    use hushql::local::{DateOrder, DecimalMark, ReadError, Server, Type};
    use hushql::{Answer, Explanation, Progress, Query, Stats, remote};

    let options = ReadOptions::default()
        .date_order(DateOrder::MonthFirst)
        .decimal(DecimalMark::Point)
        .column_type("k", Type::Number);
    let read: Result<Table, ReadError> = local::read_file(&path("t.csv"), &options);
    let Table { schema, shards } = read.unwrap();
    let server: Server = local::start(Table { schema, shards }, 1).unwrap();
    let query: Query = Client::new(server)
        .prepare(
            "SELECT * FROM t WHERE k = 1",
            &Options::default().max_rows(3),
        )
        .unwrap();
    let &Explanation { max_rows, .. } = query.explain();
    let Answer {
        rows,
        stats: Stats { aborted, .. },
        ..
    } = query.run_with_progress(&KEYS, |_: Progress| {}).unwrap();
    assert_eq!((max_rows, rows.len(), aborted), (Some(3), 2, false));
    let refused: Result<remote::Server, TransportError> =
        remote::connect("nowhere", &remote::Options::default());
    assert!(refused.is_err());
}

#[tokio::test]
async fn a_store_has_its_rows_and_types() {
    let store = Store::open(path("store").to_str().unwrap()).unwrap();
    let part = store.current("t").await.unwrap();
    let shards = ShardCache::new(store, 0).fetch(&part).await.unwrap();
    assert_eq!(
        (part.version, &*part.schema, shards),
        (2, &table().schema, table().shards)
    );
}

#[test]
fn a_store_is_indexed_in_place_and_a_stored_index_still_answers() {
    let copy = crate::processes::Store::copy_of(&path("store"));
    finish(copy.command("index").args(["t", "lower(name)"]), 0);
    for store in [copy, crate::processes::Store::copy_of(&path("../index-1"))] {
        let workers = [store.worker()];
        let coordinator = store.coordinator(&workers);
        let sql = "SELECT k, name FROM t WHERE lower(name) = 'cy'";
        let answer = look_up(&Client::new(connect(&coordinator)), sql, 1);
        assert_eq!(answer.unwrap().rows, [["1", "Cy"]]);
    }
}

#[test]
fn every_request_and_response_is_translated_there_and_back() {
    fn there_and_back<T: Message>(name: &str) {
        for frame in frames(name) {
            let (message, version) = T::from_frame(&frame, frame.len()).unwrap();
            let message: T = tap::read(&tap::frame(message));
            assert_eq!(
                (message.to_frame(Version::V1).unwrap(), version),
                (frame, Version::V1)
            );
        }
    }
    there_and_back::<Request>("requests.hex");
    there_and_back::<Response>("responses.hex");
    let Response::Schema(schema) = tap::read(&file("schema.frame")) else {
        panic!("it is no schema")
    };
    assert_eq!(*schema, table().schema);
}

#[test]
fn a_worker_reads_every_order_and_writes_every_report() {
    let described = |frame: &Bytes| {
        let step = match tap::read(frame) {
            Order::Open { part, query, .. } => {
                assert_eq!((part.version, &*part.schema), (3, &table().schema));
                assert_eq!(part.spans, [Span { first: 2, count: 2 }]);
                assert_eq!(
                    (&*query.plan, query.keys),
                    ("scan", Some(KeyId::of(b"keys")))
                );
                query.step
            }
            Order::Keys(keys) => return format!("{keys:?}"),
            Order::Step(step) => step,
        };
        let phase = match step.head().unwrap() {
            Phase::Membership(plan, probe) => format!("membership {} {probe:?}", plan.primes),
            Phase::Match(plan) => format!("match {}", plan.primes),
            Phase::Truncate(plan) => format!("truncate {}", plan.primes),
            Phase::Select => "select".into(),
        };
        format!("{phase} {:?}", step.ciphertexts)
    };
    let orders: Vec<_> = frames("orders.hex").iter().map(described).collect();
    let expected = [
        r#"match 5 [b"one", b""]"#,
        r#"b"keys""#,
        r#"select [b"one", b""]"#,
        r#"membership 5 b"probe" []"#,
        "truncate 5 []",
    ];
    assert_eq!(orders, expected);

    let step = |outcome| Report::Step(Step::new(&outcome, vec!["one".into(), "".into()]).unwrap());
    let reports = [
        Report::NeedKeys,
        Report::Progress(0.5),
        step(Outcome::Total),
        step(Outcome::Share),
        Report::Failed(Failure::busy("no")),
        Report::Piece("one".into()),
    ];
    assert_eq!(
        reports.map(|report| report.to_frame(Version::V1).unwrap()),
        frames("reports.hex")[..]
    );
}

#[test]
fn a_key_file_opens_and_its_recorded_query_gets_the_same_rows() {
    let start = file("key-file-start");
    let secret = SecretKey::from_bytes(&start[16..]).unwrap();
    let evaluation = Bytes::from(secret.evaluation_keys().unwrap());
    let (home, body) = (
        tempfile::tempdir().unwrap(),
        [&start[..], &evaluation].concat(),
    );
    fs::create_dir(home.path().join("keys")).unwrap();
    // A temporary file is its owner's alone, as a key file must be.
    let key_file = tempfile::NamedTempFile::new_in(&home).unwrap();
    fs::write(
        &key_file,
        [&body[..], blake3::hash(&body).as_bytes()].concat(),
    )
    .unwrap();
    key_file
        .persist(home.path().join("keys/default.key"))
        .unwrap();
    Keys::load_or_create(&home).unwrap();

    let Request::Query(mut query) = tap::read(&file("query.frame")) else {
        panic!("it is no query")
    };
    let Ok(Ask::Query { plan, .. }) = query.step.head() else {
        panic!("it is no scan")
    };
    query.keys = Some(KeyId::of(&evaluation));
    let mut conversation = local::start(table(), 2).unwrap().open().unwrap();
    let mut ask = |frame| {
        conversation.send(frame).unwrap();
        let frames = std::iter::repeat_with(|| conversation.receive().unwrap());
        frames
            .inspect(|frame| assert_eq!(frame[32..34], [1, 0]))
            .find(|frame| !matches!(tap::read(frame), Response::Progress(_)))
            .unwrap()
    };
    assert_eq!(ask(file("describe.frame")), file("schema.frame"));
    ask(Request::Query(query).to_frame(Version::V1).unwrap());
    let reply = ask(Request::Keys(evaluation).to_frame(Version::V1).unwrap());
    for reply in [reply, file("reply.frame")] {
        let rows = [["1", "Ada"], ["1", "Cy"]].map(|row| row.map(String::from).into());
        assert_eq!(rows_in(&reply, &secret, &plan), Answer::Rows(rows.into()));
    }
}

fn rows_in(reply: &[u8], secret: &SecretKey, plan: &ScanPlan) -> Answer {
    let Response::Reply { step, .. } = tap::read(reply) else {
        panic!("it is no reply")
    };
    read_reply(
        &table().schema,
        plan,
        &secret.decrypt(&step.ciphertexts).unwrap(),
    )
    .unwrap()
}

#[test]
fn a_client_falls_back_on_version_1_for_a_server_that_has_no_other() {
    /// Turns a newer frame away, as that release does.
    struct Old<T>(T, Option<Bytes>);
    impl Transport for Old<local::Server> {
        fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
            Ok(Box::new(Old(self.0.open()?, None)))
        }
    }
    impl Conversation for Old<Box<dyn Conversation>> {
        fn send(&mut self, frame: Bytes) -> Result<(), TransportError> {
            if frame[32..34] == [1, 0] {
                return self.0.send(frame);
            }
            let refusal = Response::Failed(Failure::invalid("upgrade the receiver"));
            self.1 = Some(refusal.to_frame(Version::V1)?);
            Ok(())
        }

        fn receive(&mut self) -> Result<Bytes, TransportError> {
            self.1.take().map_or_else(|| self.0.receive(), Ok)
        }
    }
    let client = Client::new(Old(local::start(table(), 2).unwrap(), None));
    let both = Options::default().early_abort(true).reveal_count(true);
    let ask = |sql, options: &_| client.prepare(sql, options).unwrap().run(&KEYS);
    assert_eq!(
        ask("SELECT name FROM t WHERE k = 0", &both).unwrap().rows,
        [["Bob"], ["Dee"]]
    );
    let refusal = ask(
        "SELECT name FROM t WHERE name ILIKE 'a%'",
        &Options::default(),
    );
    assert!(matches!(refusal, Err(Error::Refused(cause)) if cause.contains("too old")));
}
