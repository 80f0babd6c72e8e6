//! Sealed tables: what the store and a client can see, the key file, and the ration.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use hushql::{Bytes, Client, Error, Options, Plan};
use hushql_client::Connection;
use hushql_common::codec;
use hushql_common::index::Fetch;
use hushql_common::wire::{Request, Response, Step};
use hushql_lookup::pages::{Group, Stream, record};
use hushql_seal::Blinded;
use hushql_table::index::find_key;

use crate::batch::{JOIN, found, lines, own};
use crate::guards::site::{Site, fails};
use crate::released::site_with;
use crate::support::{KEYS, finish};
use crate::tap::{on_requests, on_responses};

const SEALED: &str = "--table s --index k --sealed --seal-key key";

fn site(text: &str) -> Site {
    let site = Site::new();
    site.write("s.csv", text);
    finish(&mut site.command(&format!("load s.csv {SEALED}")), 0);
    site
}

fn ask(client: &Client, filter: &str) -> Result<Vec<Vec<String>>, Error> {
    Ok(client
        .prepare(
            &format!("SELECT * FROM s WHERE {filter}"),
            &Options::default(),
        )?
        .run(&KEYS)?
        .rows)
}

fn all_bytes(folder: &Path) -> Vec<u8> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                all_bytes(&path)
            } else {
                fs::read(path).unwrap()
            }
        })
        .collect()
}

#[test]
fn neither_the_store_nor_the_schema_has_a_cell_or_a_range() {
    let rows: String = (0..20)
        .map(|n| format!("Secret{n},{},1987-06-05,{n}\n", 73_196_400 + n))
        .collect();
    let site = site(&format!(
        "k,amount,day,stray\n{rows}Secret,73196499,1987-06-05,Hidden\n"
    ));
    assert_eq!(
        fs::metadata(site.0.path().join("key"))
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o600
    );
    let cluster = site.cluster("--seal-key key");
    let server = hushql::remote::connect(&cluster.url(), &Default::default()).unwrap();
    let schema = Connection::open(&server, "s", None).unwrap().1.schema;
    let seen = [
        all_bytes(&site.0.path().join("store")),
        codec::encode(&schema).unwrap(),
        cluster.log().into(),
    ]
    .concat();
    let key = fs::read_to_string(site.0.path().join("key")).unwrap();
    for secret in [
        &b"Secret"[..],
        b"Hidden",
        b"731964",
        b"1987-06",
        &73_196_400u32.to_le_bytes(),
        key.trim().rsplit(' ').next().unwrap().as_bytes(),
    ] {
        assert!(
            memchr::memmem::find(&seen, secret).is_none(),
            "{}",
            String::from_utf8_lossy(secret)
        );
    }
    assert_eq!(
        ask(
            &cluster.client(),
            "k = 'Secret3' AND amount > 5 AND day < '2000-01-01'"
        )
        .unwrap(),
        [["Secret3", "73196403", "1987-06-05", "3"]]
    );
    for sql in [
        "SELECT * FROM s LIMIT 1",
        "SELECT SUM(amount) FROM s",
        "SELECT * FROM s WHERE amount = 1",
    ] {
        fails(site.ask("query", &cluster).arg(sql), 2, "sealed");
    }
    fails(&mut site.command("index s amount"), 2, "sealed");
}

/// The client refuses these by itself, so here it is told that the table has no seal.
#[test]
fn the_server_refuses_every_plan_that_reads_all_rows() {
    let site = site(&lines(0..9));
    let cluster = site.cluster("--seal-key key");
    let server = hushql::remote::connect(&cluster.url(), &Default::default()).unwrap();
    let client = Client::new(on_responses(server, |response| {
        if let Response::Schema(schema) = response {
            Arc::make_mut(schema).seal = None;
        }
    }));
    let scan = Options::default().plan(Plan::Scan);
    for (sql, options) in [
        ("SELECT * FROM s LIMIT 1", Options::default()),
        ("SELECT SUM(v) FROM s", scan.clone()),
        ("SELECT COUNT(*) FROM s WHERE v = 1", scan.clone()),
        ("SELECT v FROM s WHERE v = 1", scan.clone()),
        ("SELECT v FROM s WHERE k = 'k1'", scan.early_abort(true)),
    ] {
        let query = client.prepare(sql, &options).expect(sql);
        let outcome = query.run(&KEYS);
        assert!(
            matches!(&outcome, Err(Error::Refused(why)) if why.contains("sealed")),
            "{sql}: {outcome:?}"
        );
    }
    assert!(!cluster.log().contains("query started"));
}

#[test]
fn a_client_that_keeps_every_page_opens_only_the_rows_that_it_asked_for() {
    let crowd = "crowd,0\n".repeat(100);
    let site = site(&(lines(0..300) + &crowd));
    let cluster = site.cluster("--seal-key key");
    let server = hushql::remote::connect(&cluster.url(), &Default::default()).unwrap();
    let schema = Connection::open(&server, "s", None).unwrap().1.schema;
    // A batch brings the whole index, since a key is crowded. A look-up then carries a blinding of the test's own.
    let (blinded, sent) = Blinded::new(
        find_key(&schema.header(), "k").unwrap(),
        &[Some("k7".into())],
    )
    .unwrap();
    let received = Arc::new(Mutex::new(Vec::<Vec<Bytes>>::new()));
    let kept = received.clone();
    let keeping = on_responses(server, move |response| {
        if let Response::Step(step) | Response::Reply { step, .. } = response {
            kept.lock().unwrap().push(step.ciphertexts.clone());
        }
    });
    let query = Client::new(keeping)
        .prepare(
            "SELECT * FROM s WHERE k = 'k7'",
            &Options::default().plan(Plan::Batch),
        )
        .unwrap();
    assert_eq!(query.run(&KEYS).unwrap().rows, found([7]));
    let tiles = received.lock().unwrap().pop().unwrap();
    let evaluations = Arc::new(Mutex::new(Bytes::new()));
    let (kept, server) = (
        evaluations.clone(),
        hushql::remote::connect(&cluster.url(), &Default::default()).unwrap(),
    );
    let swapping = on_requests(server, move |request| {
        if let Request::Query(query) = request {
            query.step = Step::new(
                &query.step.head::<Fetch>().unwrap(),
                vec![sent.clone().into()],
            )
            .unwrap();
        }
    });
    let keeping = on_responses(swapping, move |response| {
        if let Response::Step(step) = response {
            *kept.lock().unwrap() = step.ciphertexts.last().unwrap().clone();
        }
    });
    assert!(
        matches!(ask(&Client::new(keeping), "k = 'k8'"), Err(Error::Damaged(why)) if why.contains("proof"))
    );
    let row_key = blinded
        .finish(schema.seal.unwrap(), &evaluations.lock().unwrap())
        .unwrap()
        .remove(0);
    let (mut rows, mut opened) = (0, Vec::new());
    Stream::new(&schema.indexes[0].segments[0], usize::MAX)
        .run(0, &tiles, |bytes| {
            for sealed in Group::take(&mut &*bytes)?.records {
                // The tag is no secret, so it tries its own on every row.
                let retagged = [
                    row_key.tag(),
                    &record::split(sealed).unwrap().1[row_key.tag().len()..],
                ]
                .concat();
                opened.extend(row_key.open(&retagged));
                rows += 1;
            }
            Ok(())
        })
        .unwrap();
    assert_eq!(
        (
            rows,
            opened
                .iter()
                .map(|row| record::read(row, 2).unwrap().1)
                .collect::<Vec<_>>()
        ),
        (400, vec![vec!["k7", "7"]])
    );
}

#[test]
fn appends_keep_the_key_and_a_replacement_may_change_it() {
    let site = site(&lines(0..3000));
    let cluster = site.cluster("--seal-key key --workers 2");
    let client = cluster.client();
    site.write("s.csv", &lines(3000..3005));
    site.write("other", &hushql_seal::OwnerKeys::generate());
    fails(
        &mut site.command("load s.csv --table s --append"),
        2,
        "sealed",
    );
    fails(
        &mut site.command("load s.csv --table s --replace"),
        2,
        "sealed",
    );
    fails(
        &mut site.command("load s.csv --table s --append --sealed --seal-key other"),
        2,
        "another key",
    );
    fails(
        &mut site.command("load s.csv --table s --append --sealed --seal-key absent"),
        2,
        "absent",
    );
    finish(
        &mut site.command(&format!("load s.csv --append {SEALED}")),
        0,
    );
    assert_eq!(
        ask(&client, "k IN ('k1', 'k3004', 'k3005')").unwrap(),
        found([1, 3004])
    );
    let answer = client
        .prepare(&JOIN.replace("JOIN t", "JOIN s"), &own(2000..4000))
        .unwrap()
        .run(&KEYS)
        .unwrap();
    assert!(answer.stats.plan == Plan::Batch && answer.rows == found(2000..3005));
    finish(&mut site.command("verify"), 0);
    finish(
        &mut site.command("load s.csv --table s --replace --sealed --seal-key other --index k"),
        0,
    );
    assert!(
        matches!(ask(&client, "k = 'k3001'"), Err(Error::Server(why)) if why.contains("another key"))
    );
    fs::rename(site.0.path().join("other"), site.0.path().join("key")).unwrap();
    assert_eq!(ask(&client, "k = 'k3001'").unwrap(), found([3001]));
    fails(
        site.ask("query", &site.cluster(""))
            .arg("SELECT * FROM s WHERE k = 'k1'"),
        1,
        "--seal-key",
    );
    fails(
        &mut site.command("coordinator --workers-at 127.0.0.1:1 --seal-key s.csv"),
        2,
        "no seal key",
    );
}

#[test]
fn each_token_has_a_ration_and_the_metrics_count_it() {
    let site = site(&lines(0..9));
    site.write(
        "tokens",
        "first-token-0123456789\nsecond-token-0123456789\n",
    );
    site.write("second", "second-token-0123456789");
    let cluster = site.start("cluster --seal-key key --sealed-keys-per-day 5 --token-file tokens --metrics-listen 127.0.0.1:0");
    let command = |name: &str, token: &str| {
        let mut command = site.ask(name, &cluster);
        command.args(["--token-file", token]);
        command
    };
    crate::guards::site::eventually(|| {
        crate::guards::site::succeeds(&mut command("status", "second"))
    });
    let three = "SELECT v FROM s WHERE k IN ('k1', 'k2', 'absent')";
    assert_eq!(
        finish(command("query", "tokens").arg(three), 0).0,
        "v\n1\n2\n"
    );
    let message = fails(command("query", "tokens").arg(three), 1, "has 1 left");
    assert!(!message.contains("failed"), "{message}");
    finish(command("query", "second").arg(three), 0);
    let metrics = cluster.metrics();
    for line in [
        "hushql_sealed_keys_total 8",
        "hushql_ration_refusals_total 1",
        r#"hushql_queries_total{outcome="refused"} 1"#,
        r#"hushql_queries_total{outcome="failed"} 0"#,
        "hushql_queries_running 0",
    ] {
        assert!(
            metrics.lines().any(|held| held == line),
            "{line}: {metrics}"
        );
    }
}

#[test]
fn the_first_format_of_sealed_tables_opens() {
    let site = site_with("sealed-1", "sealed-1/key");
    let cluster = site.cluster("--seal-key key");
    assert_eq!(
        ask(&cluster.client(), "lower(name) = 'cy'").unwrap()[0][..2],
        ["1", "Cy"]
    );
}
