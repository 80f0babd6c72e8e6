//! Seeded mutations of real messages, through every decoder and check that a peer's bytes meet.
//!
//! Each case must end in a value or an error, with no panic and within a bound on memory.

mod index;
mod plans;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};
use std::{env, fs};

use hushql::local::Table;
use hushql::{Bytes, Keys};
use hushql_circuit::{self as circuit, server};
use hushql_common::codec;
use hushql_common::filter::Filter;
use hushql_common::filter::{Condition, Test};
use hushql_common::question::{Output, Question};
use hushql_common::scan::ScanPlan;
use hushql_common::scan::{Ask, Outcome, Phase, Tell};
use hushql_common::schema::Schema;
use hushql_common::wire::{
    Failure, KeyId, Message, Order, Query, QueryId, Report, Request, Response, Span, Step,
    TablePart,
};
use hushql_lattice::EvaluationKeys;
use hushql_lattice::secret::SecretKey;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use crate::support::key_file;
use crate::{released, tap};

const MIB: u64 = 1 << 20;

#[test]
fn messages() {
    let schema = Arc::new(table().schema);
    let (plan, keys) = (plan(&schema, 0, rows()), Bytes::from_static(b"keys"));
    fn step(head: &impl Serialize) -> Step {
        Step::new(head, vec![Bytes::from_static(b"one"), Bytes::new()]).unwrap()
    }
    let query = |step| Query {
        plan: "scan".into(),
        keys: Some(KeyId::of(b"")),
        step,
    };
    let spans = [0, 2].map(|first| Span { first, count: 2 }).into();
    let part = TablePart {
        schema: schema.clone(),
        version: 1,
        spans,
    };
    let failure = Failure::invalid("a cause");

    let probe = Some(keys.clone());
    let requests = [
        Request::Describe { table: "t".into() },
        Request::Query(query(step(&Ask::Query {
            plan: plan.clone(),
            probe,
        }))),
        Request::Keys(keys.clone()),
        Request::Step(step(&Ask::Truncate(plan.clone()))),
    ];
    frames(requests, "requests.hex", |request| match request {
        Request::Query(Query { step, .. }) | Request::Step(step) => step.head::<Ask>().is_ok(),
        _ => true,
    });
    let responses = [
        Response::Schema(schema),
        Response::Progress(0.5),
        Response::Step(step(&Tell::Membership {
            task_rows: Some(vec![2, 2]),
        })),
        Response::Reply {
            step: step(&Tell::Reply),
            workers_used: 1,
        },
        Response::Failed(failure.clone()),
    ];
    frames(responses, "responses.hex", |response| match response {
        Response::Schema(schema) => schema.validate().is_ok(),
        Response::Step(step) => step.head::<Tell>().is_ok(),
        _ => true,
    });
    let open = |phase| Order::Open {
        id: QueryId::random(),
        part: part.clone(),
        query: query(step(&phase)),
    };
    let orders = [
        open(Phase::Match(plan.clone())),
        open(Phase::Membership(plan.clone(), keys.clone())),
        Order::Keys(keys.clone()),
        Order::Step(step(&Phase::Truncate(plan))),
        Order::Step(step(&Phase::Select)),
    ];
    frames(orders, "orders.hex", |order| match order {
        Order::Open { part, query, .. } => {
            part.validate().is_ok() && query.step.head::<Phase>().is_ok()
        }
        Order::Step(step) => step.head::<Phase>().is_ok(),
        Order::Keys(_) => true,
    });
    let reports = [
        Report::Step(step(&Outcome::Share)),
        Report::Piece(keys),
        Report::Failed(failure),
    ];
    frames(reports, "reports.hex", |_| true);
}

/// A client plans on a server's schema, and a worker is sent both a schema and a plan.
#[test]
fn schemas_and_plans() {
    let schema = table().schema;
    let bytes = codec::encode(&schema).unwrap();
    fuzz("schema", 1500, 32 * MIB, |rng| {
        let schema: Schema = codec::decode(&mutate(rng, &bytes), usize::MAX).ok()?;
        schema.validate().ok()?;
        let filter = Filter::equal(rng.random_range(0..4));
        let output = [Output::Count, rows()].choose(rng)?.clone();
        let plan = circuit::plan(&schema, &Question { filter, output }, [0; 16]).ok()?;
        circuit::forecast(&schema, &plan).ok().map(drop)
    });

    let between = Filter::Condition(Condition {
        column: 0,
        test: Test::Between,
        negated: true,
    });
    let filter = Filter::Any(vec![
        Filter::All(vec![between, Filter::equal(1)]),
        Filter::All(Vec::new()),
    ]);
    let nested = circuit::plan(
        &schema,
        &Question {
            filter,
            output: rows(),
        },
        [0; 16],
    )
    .unwrap();
    let plans: Vec<_> = (0..4)
        .flat_map(|column| [Output::Count, rows()].map(|output| plan(&schema, column, output)))
        .chain([nested])
        .map(|plan| codec::encode(&plan).unwrap())
        .collect();
    fuzz("plan", 20_000, 32 * MIB, |rng| {
        let schema = if rng.random() {
            mutate(rng, &bytes)
        } else {
            bytes.clone()
        };
        let schema: Schema = codec::decode(&schema, usize::MAX).ok()?;
        schema.validate().ok()?;
        let plan = plans.choose(rng)?;
        let plan = if rng.random_bool(0.8) {
            mutate(rng, plan)
        } else {
            plan.clone()
        };
        let plan: ScanPlan = codec::decode(&plan, usize::MAX).ok()?;
        assert!(server::check_query(&schema, &plan, &[]).is_err());
        assert!(server::check_probe(&schema, &plan, &[]).is_err());
        assert!(server::offsets(&schema, &plan, &[vec![Bytes::from_static(b"x")]]).is_err());
        circuit::forecast(&schema, &plan).ok().map(drop)
    });
}

#[test]
fn ciphertexts() {
    let Real {
        schema,
        plan,
        secret,
        query,
        total,
        share,
        reply,
        ..
    } = &*REAL;
    fuzz("query", 200, 32 * MIB, |rng| {
        server::check_query(schema, plan, &mutate_one(rng, query))
            .ok()
            .map(drop)
    });
    fuzz("total", 100, 32 * MIB, |rng| {
        server::offsets(schema, plan, &[total.clone(), mutate_one(rng, total)])
            .ok()
            .map(drop)
    });
    fuzz("share", 100, 32 * MIB, |rng| {
        let shares = [share.clone(), mutate_one(rng, share)];
        server::combine(schema, plan, Vec::new(), &shares)
            .ok()
            .map(drop)
    });
    let read =
        |reply: &[Bytes]| circuit::read_reply(schema, plan, &secret.decrypt(reply).ok()?).ok();
    let right = read(reply).unwrap();
    fuzz("reply", 100, 32 * MIB, |rng| {
        let answer = read(&mutate_one(rng, reply))?;
        assert_eq!(answer, right, "a damaged reply passed for another answer");
        Some(())
    });
}

#[test]
fn keys_and_their_file() {
    // Making the keys must not count as a case's memory.
    let real_keys = &REAL.keys;
    fuzz("evaluation keys", 40, 256 * MIB, |rng| {
        let keys = mutate(rng, real_keys);
        let valid = EvaluationKeys::validate(&keys).is_ok();
        assert_eq!(EvaluationKeys::from_bytes(&keys).is_ok(), valid);
        valid.then_some(())
    });

    // A client only measures its own evaluation keys, so the changes go before them.
    let (home, real) = (tempfile::tempdir().unwrap(), fs::read(key_file()).unwrap());
    let head = &real[..KEY_FILE_HEADER + REAL.secret.to_bytes().len()];
    let path = home.path().join("keys/default.key");
    fs::create_dir(home.path().join("keys")).unwrap();
    fs::copy(key_file(), &path).unwrap();
    fuzz("key file", 100, 64 * MIB, |rng| {
        let body = [&mutate(rng, head)[..], real_keys].concat();
        let checksum = blake3::hash(&body);
        fs::write(&path, [body, checksum.as_bytes().into()].concat()).unwrap();
        Keys::load_or_create(home.path()).ok().map(drop)
    });
}

/// Mutates each message behind a right checksum, which would otherwise stop every case.
fn frames<T: Message>(messages: impl IntoIterator<Item = T>, released: &str, check: fn(T) -> bool) {
    let frames = messages
        .into_iter()
        .map(tap::frame)
        .chain(released::frames(released));
    let bodies: Vec<_> = frames.map(|frame| frame.slice(blake3::OUT_LEN..)).collect();
    fuzz(std::any::type_name::<T>(), 20_000, 4 * MIB, |rng| {
        let body = bodies.choose(rng)?;
        let body = mutate(rng, body);
        let frame = [blake3::hash(&body).as_bytes(), &body[..]].concat();
        check(T::from_frame(&frame, usize::MAX).ok()?.0).then_some(())
    });
}

/// Runs `case` on many seeds. It returns `None` when its input is rejected.
fn fuzz(name: &str, cases: u64, memory: u64, case: impl Fn(&mut ChaCha8Rng) -> Option<()> + Sync) {
    let rounds = env::var("FUZZ_ROUNDS").map_or(1, |text| text.parse().unwrap());
    // Allocations are counted by thread, so parallel code must stay on this one.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let run = |seed: u64| {
        let mut outcome = Ok(None);
        let used = allocation_counter::measure(|| {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            outcome = catch_unwind(AssertUnwindSafe(|| case(rng)));
        });
        assert!(
            used.bytes_max <= memory,
            "{name}, seed {seed}: {} bytes",
            used.bytes_max
        );
        outcome.unwrap_or_else(|_| panic!("{name}, seed {seed}: a panic"))
    };
    let accepted = pool.install(|| (0..cases * rounds).filter_map(run).count()) as u64;
    assert!(
        (1..cases * rounds).contains(&accepted),
        "{name}: {accepted} cases were accepted, so they test only one side of the checks"
    );
}

/// One to three changes, often near the start, where the headers are.
fn mutate(rng: &mut ChaCha8Rng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.random_range(1..=3) {
        let reach = if rng.random_bool(0.25) {
            bytes.len().min(24)
        } else {
            bytes.len()
        };
        if reach == 0 {
            bytes.push(rng.random());
            continue;
        }
        let at = rng.random_range(0..reach);
        let power = 1u64 << rng.random_range(0..64);
        let edge = [0, 1, power, power - 1, power + 1, u64::MAX][rng.random_range(0..6)];
        match rng.random_range(0..12) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.random()),
            2 => _ = bytes.remove(at),
            3..=5 => bytes[at] ^= 1 << rng.random_range(0..8),
            6 | 7 => bytes[at] = rng.random(),
            _ => {
                let edge = &edge.to_le_bytes()[..if rng.random() { 4 } else { 8 }];
                bytes[at..]
                    .iter_mut()
                    .zip(edge)
                    .for_each(|(byte, new)| *byte = *new);
            }
        }
    }
    bytes
}

fn mutate_one(rng: &mut ChaCha8Rng, ciphertexts: &[Bytes]) -> Vec<Bytes> {
    let mut ciphertexts = ciphertexts.to_vec();
    let at = rng.random_range(0..ciphertexts.len());
    match rng.random_range(0..12) {
        0 => _ = ciphertexts.remove(at),
        1 => ciphertexts.push(ciphertexts[at].clone()),
        2 => ciphertexts[at].clear(),
        _ => ciphertexts[at] = mutate(rng, &ciphertexts[at]).into(),
    }
    ciphertexts
}

/// The magic, the version and the secret key's length.
const KEY_FILE_HEADER: usize = 16;

/// The bytes of one whole query.
struct Real {
    schema: Arc<Schema>,
    plan: ScanPlan,
    secret: SecretKey,
    keys: Vec<u8>,
    query: Vec<Bytes>,
    total: Vec<Bytes>,
    share: Vec<Bytes>,
    reply: Vec<Bytes>,
}

static REAL: LazyLock<Real> = LazyLock::new(|| {
    let file = fs::read(key_file()).unwrap();
    let (header, rest) = file[..file.len() - blake3::OUT_LEN].split_at(KEY_FILE_HEADER);
    let (secret, keys) = rest.split_at(u32::from_le_bytes(*header.last_chunk().unwrap()) as usize);
    let secret = SecretKey::from_bytes(secret).unwrap();

    let Table { schema, shards } = table();
    let (plan, schema) = (plan(&schema, 0, rows()), Arc::new(schema));
    let vectors = circuit::query_vectors(&plan, &[schema.key(0, "1")]).unwrap();
    let query = secret.encrypt(&vectors, plan.primes).unwrap();
    let query: Vec<_> = query.into_iter().map(Bytes::from).collect();
    let task = server::Inputs {
        piece: usize::MAX,
        keys: Arc::new(EvaluationKeys::from_bytes(keys).unwrap()),
        schema: schema.clone(),
        plan: plan.clone(),
        shards,
        progress: Arc::default(),
    };
    let (matched, total) = task.run_match(&query).unwrap();
    let offsets = server::offsets(&schema, &plan, std::slice::from_ref(&total)).unwrap();
    let share = matched.select(&offsets.per_task[0]).unwrap();
    let reply = server::combine(&schema, &plan, offsets.counts, std::slice::from_ref(&share));
    Real {
        schema,
        plan,
        secret,
        keys: keys.into(),
        query,
        total,
        share,
        reply: reply.unwrap(),
    }
});

fn table() -> Table {
    let row = |id: usize| {
        vec![
            (id % 2).to_string(),
            format!("name {id}"),
            format!("2024-01-0{}", id + 1),
            format!("-{id}.25"),
        ]
    };
    Table::from_rows("t", &["k", "text", "date", "decimal"], (0..4).map(row), 2).unwrap()
}

fn rows() -> Output {
    Output::Rows {
        columns: vec![0, 1, 2, 3],
        max_rows: 2,
    }
}

fn plan(schema: &Schema, column: usize, output: Output) -> ScanPlan {
    let filter = Filter::equal(column);
    circuit::plan(schema, &Question { filter, output }, [7; 16]).unwrap()
}
