//! Every kind of message of protocol version 2 has the bytes that commit bd9d998 gave it.
//!
//! No two fields of a sample have one value, so two that change places change the bytes.

use std::collections::BTreeMap;
use std::fs;
use std::sync::Arc;

use hushql_common::batch::{self, Batch};
use hushql_common::codec::{self, Version};
use hushql_common::contents::{Class, Contents, Extent, Form, Odd, Whole};
use hushql_common::filter::{Case, Condition, Filter, Test, View};
use hushql_common::index::{self, Fetch, Index, IndexKey, Seal, Segment, Window};
use hushql_common::question::{Output, Question};
use hushql_common::read::{self, Read};
use hushql_common::scan::{self, Ask, Code, Layout, Outcome, Phase, ScanPlan, Tell};
use hushql_common::schema::{Column, Kind, Schema};
use hushql_common::sums::{self, Census, Grouping, Measure, SumsPlan};
use hushql_common::value::{DateOrder, DecimalMark, Network, NetworkSizes, Spelling};
use hushql_common::wire::{
    Failure, KeyId, Message, Order, Query, Report, Request, Response, Span, Step, TablePart,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{fixture, from_hex};

const CASES: [Case; 9] = [
    Case::Exact,
    Case::Lower,
    Case::Folded,
    Case::Caseless,
    Case::Loose,
    Case::Domain,
    Case::Hex,
    Case::Network,
    Case::Verbatim,
];

const KEY: IndexKey = IndexKey {
    column: 3,
    case: Case::Loose,
};

#[test]
fn every_message_and_every_head_has_its_recorded_bytes() {
    let text = fs::read_to_string(fixture("v2/messages.hex")).unwrap();
    let lines = text.lines().map(|line| line.rsplit_once(' ').unwrap());
    let mut recording = Recording {
        unchecked: lines
            .map(|(name, digits)| (name.into(), from_hex(digits)))
            .collect(),
    };
    check_client_messages(&mut recording);
    check_worker_messages(&mut recording);
    check_scan_heads(&mut recording);
    check_other_heads(&mut recording);
    assert_eq!(Vec::from_iter(recording.unchecked.keys()), [""; 0]);
}

/// The recorded bytes, by the name of their sample.
struct Recording {
    unchecked: BTreeMap<String, Vec<u8>>,
}

impl Recording {
    fn message<T: Message>(&mut self, name: &str, message: T) {
        let written = message.to_frame(Version::V2).unwrap();
        self.check(name, &written);
        let (read, version) = T::from_frame(&written, usize::MAX).unwrap();
        assert_eq!(read.to_frame(version).unwrap(), written, "{name}");
    }

    fn head<T: Serialize + DeserializeOwned>(&mut self, name: &str, head: T) {
        let written = codec::encode(&head).unwrap();
        self.check(name, &written);
        let read: T = codec::decode(&written, usize::MAX).unwrap();
        assert_eq!(codec::encode(&read).unwrap(), written, "{name}");
    }

    fn check(&mut self, name: &str, written: &[u8]) {
        assert_eq!(self.unchecked.remove(name).unwrap(), written, "{name}");
    }
}

fn check_client_messages(recording: &mut Recording) {
    let table = "table".into();
    recording.message("request describe", Request::Describe { table });
    recording.message("request query", Request::Query(query()));
    recording.message("request keys", Request::Keys("keys".into()));
    recording.message("request step", Request::Step(step()));

    recording.message("response schema", Response::Schema(schema()));
    recording.message("response need keys", Response::NeedKeys);
    recording.message("response progress", Response::Progress(0.25));
    recording.message("response step", Response::Step(step()));
    let reply = Response::Reply {
        step: step(),
        workers_used: 3,
    };
    recording.message("response reply", reply);
    for failure in [
        Failure::refused("refused"),
        Failure::invalid("invalid"),
        Failure::unavailable("unavailable"),
        Failure::internal("internal"),
        Failure::busy("busy"),
        Failure::missing("missing"),
    ] {
        recording.message(&format!("response {failure}"), Response::Failed(failure));
    }
}

fn check_worker_messages(recording: &mut Recording) {
    let open = Order::Open {
        id: codec::decode(&7u64.to_le_bytes(), 8).unwrap(),
        part: TablePart {
            schema: schema(),
            version: 8,
            spans: vec![Span {
                first: 9,
                count: 10,
            }],
        },
        query: query(),
    };
    recording.message("order open", open);
    recording.message("order keys", Order::Keys("keys".into()));
    recording.message("order step", Order::Step(step()));

    recording.message("report need keys", Report::NeedKeys);
    recording.message("report progress", Report::Progress(0.25));
    recording.message("report piece", Report::Piece("piece".into()));
    recording.message("report step", Report::Step(step()));
    recording.message("report failed", Report::Failed(Failure::busy("busy")));
}

fn check_scan_heads(recording: &mut Recording) {
    let ask = Ask::Query {
        plan: scan_plan(),
        probe: Some("probe".into()),
    };
    recording.head("ask query", ask);
    recording.head("ask abort", Ask::Abort);
    recording.head("ask proceed", Ask::Proceed);
    recording.head("ask truncate", Ask::Truncate(scan_plan()));

    let task_rows = Some(vec![1, 2]);
    recording.head("tell membership", Tell::Membership { task_rows });
    recording.head("tell counts", Tell::Counts);
    recording.head("tell reply", Tell::Reply);

    let membership = Phase::Membership(scan_plan(), "probe".into());
    recording.head("phase membership", membership);
    recording.head("phase match", Phase::Match(scan_plan()));
    recording.head("phase truncate", Phase::Truncate(scan_plan()));
    recording.head("phase select", Phase::Select);

    recording.head("outcome total", Outcome::Total);
    recording.head("outcome share", Outcome::Share);
}

fn check_other_heads(recording: &mut Recording) {
    let names = [scan::NAME, index::NAME, batch::NAME, sums::NAME, read::NAME];
    recording.head("plan names", names.map(String::from));
    let fetch = Fetch {
        key: KEY,
        counts: vec![1, 2],
    };
    recording.head("fetch", fetch);
    let batch = Batch {
        key: KEY,
        keys: 8,
        triples: vec![5, 0],
    };
    recording.head("batch", batch);
    let read = Read {
        rows: Span { first: 1, count: 2 },
        columns: vec![3, 4],
    };
    recording.head("read", read);

    let mut scan = scan_plan();
    scan.question.output = Output::Count;
    let groupings = vec![Grouping {
        columns: vec![1],
        measures: vec![Measure {
            factors: vec![2],
            present: vec![2, 3],
        }],
    }];
    recording.head("sums", SumsPlan { scan, groupings });
    let census = Census {
        groups: vec![(vec!["cell".into()], 5)],
        with_nulls: vec![6],
    };
    recording.head("census", census);
}

fn step() -> Step {
    Step::new(&0x0102u16, vec!["one".into(), "".into()]).unwrap()
}

fn query() -> Query {
    Query {
        plan: "plan".into(),
        keys: Some(KeyId::of(b"keys")),
        step: step(),
    }
}

fn scan_plan() -> ScanPlan {
    let condition = |test, negated| {
        Filter::Condition(Condition {
            column: 5,
            test,
            negated,
        })
    };
    let equalities = CASES.map(|case| {
        let prefix = Some(3);
        let view = View { case, prefix };
        condition(Test::OneOf { count: 2, view }, false)
    });
    let others = [
        Test::Below,
        Test::Between,
        Test::Null,
        Test::EndsBelow,
        Test::Listed,
    ];
    let others = others.map(|test| condition(test, true));
    ScanPlan {
        question: Question {
            filter: Filter::All(vec![
                Filter::Any(equalities.into()),
                Filter::Any(others.into()),
            ]),
            output: Output::Rows {
                columns: vec![6, 7],
                max_rows: 8,
            },
        },
        salt: [9; 16],
        codes: vec![Code {
            base: 10,
            digits: 11,
        }],
        layout: Layout {
            groups: 12,
            places: 13,
            width: 14,
            equations: 15,
        },
        primes: 16,
    }
}

fn schema() -> Arc<Schema> {
    let segment = Segment {
        salt: [4; 16],
        page_words: 256,
        pages: 5,
        windows: vec![Window { pages: 6, rows: 7 }],
        keys: 8,
        reach: vec![9, 10],
    };
    Arc::new(Schema {
        table: "table".into(),
        rows: 1,
        longest_row: 2,
        columns: columns(),
        null: Some("NA".into()),
        indexes: vec![Index {
            key: KEY,
            normaliser: 11,
            segments: vec![segment],
        }],
        seal: Some(Seal {
            salt: [12; 16],
            public_key: [13; 32],
        }),
    })
}

/// Together they have every kind, form, class and spelling.
fn columns() -> Vec<Column> {
    let kinds = [
        Kind::Text,
        Kind::Number {
            scale: 1,
            least: -2,
            span: 3,
        },
        Kind::WideNumber,
        Kind::Date { least: 4, span: 5 },
        Kind::Timestamp {
            scale: 6,
            least: 7,
            span: 8,
        },
        Kind::Text,
    ];
    let extent = Extent(Whole::from(-9i128), Whole::from(10u128));
    let sizes = ["192.0.2.0/24", "2001:db8::/32"]
        .map(|text| NetworkSizes::of(Network::parse(text).unwrap()));
    let forms = [
        Form::Plain,
        Form::Strings,
        Form::Booleans,
        Form::Hex,
        Form::Networks(extent, sizes[0].join(sizes[1])),
        Form::Integers(extent),
    ];
    let column = |number: usize| Column {
        name: format!("column {number}"),
        widest: 11,
        kind: kinds[number],
        spelling: Spelling {
            decimal: Some([DecimalMark::Point, DecimalMark::Comma][number % 2]),
            order: Some([DateOrder::MonthFirst, DateOrder::DayFirst][number % 2]),
        },
        stray: Some("stray".into()),
        contents: Contents {
            form: forms[number],
            labels: 12,
            odd: Some(Odd {
                among: [Class::Number, Class::Moment, Class::Network][number % 3],
                cell: "odd".into(),
            }),
            has_arrays: true,
            has_short_years: false,
            values: vec!["value".into()],
        },
    };
    (0..kinds.len()).map(column).collect()
}
