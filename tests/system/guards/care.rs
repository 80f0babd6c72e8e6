//! What a year of service needs: bounded memory, fair shares, reloads, readiness and drains.

use std::fs;
use std::net::TcpStream;
use std::process::Command;
use std::sync::mpsc;
use std::thread;

use futures::stream::{self, StreamExt};
use hushql::{Client, Options, Progress};
use hushql_common::wire::{Request, Response};
use hushql_network::proto::Frame;
use hushql_network::proto::coordinator_client::CoordinatorClient;
use tonic::Streaming;
use tonic::transport::Channel;

use super::site::{Service, Site, eventually, fails, succeeds};
use super::{ROWS, SQL};
use crate::support::{KEYS, finish};
use crate::tap::{self, Watched};

fn front(site: &Site, workers: &[&Service], flags: &str) -> Service {
    let addresses: Vec<_> = workers.iter().map(|worker| &*worker.address).collect();
    site.start(&format!(
        "coordinator --workers-at {} {flags}",
        addresses.join(",")
    ))
}

#[cfg(target_os = "linux")]
#[test]
fn no_query_takes_a_worker_past_its_memory() {
    let site = Site::new();
    let rows: String = (0..131_072)
        .map(|id| {
            format!(
                "{id},k{},{}\n",
                id % 5000,
                "x".repeat(if id == 0 { 2000 } else { 1 })
            )
        })
        .collect();
    site.write("big.csv", &format!("id,k,note\n{rows}"));
    finish(&mut site.command("load big.csv"), 0);
    let worker = site.start("worker --memory-mib 800 --threads 2");
    let front = front(&site, &[&worker], "");
    let ask = |sql: &str, code| finish(site.ask("query --max-rows 50", &front).arg(sql), code);
    let many = format!(
        "SELECT COUNT(*) FROM big WHERE {}",
        ["k IS NULL"; 63].join(" OR ")
    );
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(ask(&many, 0).0, "count\n0\n"));
        scope.spawn(|| {
            assert_eq!(
                ask("SELECT id FROM big WHERE k = 'k9'", 0)
                    .0
                    .lines()
                    .count(),
                28
            )
        });
        scope.spawn(|| {
            assert_eq!(
                ask("SELECT id FROM big WHERE id > 131070", 0).0,
                "id\n131071\n"
            )
        });
    });
    fails(
        site.ask("query --max-rows 50000", &front)
            .arg("SELECT * FROM big WHERE id = 1"),
        2,
        "--memory-mib",
    );
    let status = fs::read_to_string(format!("/proc/{}/status", worker.child.id())).unwrap();
    let peak: u64 = status
        .split("VmHWM:")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!(peak >> 10 <= 800, "{peak} KiB");
}

#[test]
fn a_task_that_waits_for_its_client_gives_way_and_still_answers() {
    let site = Site::new();
    let worker = site.start("worker --memory-mib 512 --threads 1");
    let front = front(&site, &[&worker], "");
    let (site, url, (asked, answered)) = (std::sync::Arc::new(site), front.url(), mpsc::channel());
    let server = Watched::new(
        hushql::remote::connect(&url, &Default::default()).unwrap(),
        move |frame, sent| {
            if sent && matches!(tap::read(frame), Request::Step(_)) {
                asked
                    .send(finish(site.command(&format!("query --server {url}")).arg(SQL), 0).0)
                    .unwrap();
            }
        },
    );
    let client = Client::new(server);
    let query = client
        .prepare(SQL, &Options::default().reveal_count(true))
        .unwrap();
    assert_eq!(query.run(&KEYS).unwrap().rows, [["7"]]);
    assert_eq!(answered.recv().unwrap(), ROWS);
    assert!(worker.log().contains("gave up its memory"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unread_reply_holds_its_seat() {
    let site = Site::new();
    // However slow the machine, the reply is not dropped while the test runs.
    let cluster = site.cluster("--clients-at-once 1 --stall-seconds 3600");
    let _unread = leave_a_reply_unread(&cluster).await;
    fails(site.ask("explain", &cluster).arg(SQL), 1, "limit of 1");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unread_reply_is_dropped_and_frees_its_seat() {
    let site = Site::new();
    let cluster = site.cluster("--clients-at-once 1 --stall-seconds 6");
    let _unread = leave_a_reply_unread(&cluster).await;
    eventually(|| cluster.log().contains("stalled response"));
    eventually(|| succeeds(site.ask("explain", &cluster).arg(SQL)));
}

/// Has a query answered, and returns the stream on which its reply waits.
async fn leave_a_reply_unread(cluster: &Service) -> Streaming<Frame> {
    let (sent, frames) = mpsc::channel();
    let server = Watched::new(
        hushql::remote::connect(&cluster.url(), &Default::default()).unwrap(),
        move |frame, is_sent| {
            if is_sent && !matches!(tap::read(frame), Request::Keys(_)) {
                sent.send(Frame {
                    content: frame.clone(),
                })
                .unwrap();
            }
        },
    );
    Client::new(server)
        .prepare(SQL, &Options::default())
        .unwrap()
        .run(&KEYS)
        .unwrap();

    // The same query again, through a window that no reply fits.
    let endpoint = Channel::from_shared(cluster.url())
        .unwrap()
        .initial_stream_window_size(4096);
    let channel = endpoint.connect().await.unwrap();
    let (sender, requests) = futures::channel::mpsc::unbounded();
    let mut request = tonic::Request::new(requests.chain(stream::pending()));
    request.metadata_mut().insert("hushql-protocol", 1.into());
    sender.unbounded_send(frames.recv().unwrap()).unwrap();
    let mut replies = CoordinatorClient::new(channel)
        .converse(request)
        .await
        .unwrap()
        .into_inner();
    assert!(matches!(
        tap::read(&replies.message().await.unwrap().unwrap().content),
        Response::Schema(_)
    ));
    sender.unbounded_send(frames.recv().unwrap()).unwrap();

    eventually(|| cluster.log().matches("query answered").count() == 2);
    replies
}

#[test]
fn named_tokens_have_their_tables_and_shares_and_are_reloaded() {
    let site = Site::new();
    finish(&mut site.command("load t.csv --table private"), 0);
    site.write(
        "tokens",
        "# clients\nalpha name=a tables=T,gone\nbeta name=b\nplain\n",
    );
    let cluster = site.start("cluster --token-file tokens --clients-at-once 3");
    let with = |token: &str, command: &str| {
        let mut command = site.ask(command, &cluster);
        command.env("HUSHQL_TOKEN", token);
        command
    };
    eventually(|| succeeds(&mut with("plain", "status")));
    assert!(
        !finish(&mut with("alpha", "status"), 0)
            .0
            .contains("private")
    );
    for table in ["private", "gone"] {
        let refusal = fails(
            with("alpha", "explain").arg(format!("SELECT * FROM {table}")),
            2,
            "this token may read",
        );
        assert_eq!(refusal.contains("private"), table == "private");
    }
    let options = hushql::remote::Options::default().token("alpha");
    let held = Client::new(hushql::remote::connect(&cluster.url(), &options).unwrap())
        .prepare(SQL, &Options::default())
        .unwrap();
    fails(with("alpha", "explain").arg(SQL), 1, "share of 1");
    finish(with("beta", "explain").arg("SELECT * FROM private"), 0);
    drop(held);

    site.write("tokens", "");
    eventually(|| cluster.log().contains("not reloaded"));
    fails(&mut with("gamma", "status"), 1, "does not accept");
    site.write("tokens", "gamma");
    eventually(|| succeeds(&mut with("gamma", "status")));
    fails(&mut with("beta", "status"), 1, "does not accept");
}

#[test]
fn a_new_certificate_needs_no_restart() {
    let site = Site::new();
    let renew = || {
        let made = rcgen::generate_simple_self_signed(["hushql.test".into()]).unwrap();
        site.write("tls.crt", &made.cert.pem());
        site.write("tls.key", &made.signing_key.serialize_pem());
    };
    renew();
    let worker = site.start("worker --tls-cert tls.crt --tls-key tls.key");
    renew();
    let health = format!(
        "health --tls-ca tls.crt --tls-name hushql.test --server https://{}",
        worker.address
    );
    eventually(|| succeeds(&mut site.command(&health)));
}

#[test]
fn a_worker_with_an_empty_mount_is_not_ready_and_gets_no_task() {
    let site = Site::new();
    fs::create_dir(site.0.path().join("empty")).unwrap();
    let (good, bare) = (site.start("worker"), site.start("worker --store empty"));
    let lonely = front(&site, &[&bare], "");
    eventually(|| {
        finish(&mut site.ask("status", &lonely), 1)
            .0
            .contains("mounted")
    });
    for service in [&bare, &lonely] {
        finish(&mut site.ask("health", service), 0);
        eventually(|| !succeeds(&mut site.ask("health --ready", service)));
    }
    let front = front(&site, &[&good, &bare], "--metrics-listen 127.0.0.1:0");
    eventually(|| succeeds(&mut site.ask("health --ready", &front)));
    assert!(
        front
            .metrics()
            .contains("hushql_queries_total{outcome=\"failed\"} 0\n")
    );
    assert_eq!(finish(site.ask("query", &front).arg(SQL), 0).0, ROWS);

    fs::rename(site.0.path().join("store"), site.0.path().join("away")).unwrap();
    eventually(|| {
        [&good, &front]
            .iter()
            .all(|service| !succeeds(&mut site.ask("health --ready", service)))
    });
}

#[test]
fn a_task_goes_to_the_worker_that_has_its_files() {
    let site = Site::new();
    finish(&mut site.command("load t.csv --replace --shard-rows 1"), 0);
    finish(
        Command::new("cp")
            .args(["-R", "store", "partial"])
            .current_dir(&site.0),
        0,
    );
    fs::remove_dir_all(site.0.path().join("partial/tables/t/shards")).unwrap();
    let (good, partial) = (site.start("worker"), site.start("worker --store partial"));
    let front = front(&site, &[&good, &partial], "--await-workers 2");
    eventually(|| succeeds(&mut site.ask("status", &front)));
    assert_eq!(finish(site.ask("query", &front).arg(SQL), 0).0, ROWS);
    assert!(front.log().contains("task redone"));
}

#[cfg(unix)]
#[test]
fn a_cluster_drains_when_all_its_processes_are_signalled() {
    let site = Site::new();
    let mut cluster = site.cluster("");
    let (id, _silent) = (
        cluster.child.id().to_string(),
        TcpStream::connect(&cluster.address).unwrap(),
    );
    let answer = cluster
        .client()
        .prepare(SQL, &Options::default())
        .unwrap()
        .run_with_progress(&KEYS, |progress| {
            if progress == Progress::SendingKeys {
                let (children, _) = finish(Command::new("pgrep").args(["-P", &id]), 0);
                finish(Command::new("kill").args(children.lines()).arg(&id), 0);
                eventually(|| cluster.log().contains("draining"));
            }
        });
    assert_eq!(answer.unwrap().rows, [["7"]]);
    assert!(cluster.child.wait().unwrap().success());
}
