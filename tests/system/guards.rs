//! The services' guards and settings, on real processes.

mod anonymous;
mod care;
mod damage;
pub mod site;

use std::future::poll_fn;
use std::io::Read;
use std::pin::Pin;
use std::process::Stdio;

use hushql::{Options, Progress};
use hushql_network::proto::StatusRequest;
use hushql_network::proto::coordinator_client::CoordinatorClient;
use serde_json::Value;
use tonic::client::GrpcService;
use tonic::codegen::{Body, http};

use crate::support::{KEYS, finish};
use site::{Service, Site, eventually, fails, succeeds};

const SQL: &str = "SELECT v FROM t WHERE k = 'needle'";
const ROWS: &str = "v\n7\n";

#[test]
fn tls_and_both_tokens_guard_a_cluster() {
    let site = Site::new();
    for stem in ["tls", "other"] {
        let made = rcgen::generate_simple_self_signed(["hushql.test".into()]).unwrap();
        site.write(&format!("{stem}.crt"), &made.cert.pem());
        site.write(&format!("{stem}.key"), &made.signing_key.serialize_pem());
    }
    site.write("clients", "old-secret\nnew-secret\n");
    site.write("workers", "worker-secret\n");
    let guards = "--tls-cert tls.crt --tls-key tls.key --worker-token-file workers";
    let trust = "--tls-ca tls.crt --tls-name hushql.test";
    let worker = site.start(&format!("worker {guards}"));
    let front = site.start(&format!(
        "coordinator {guards} {trust} --token-file clients --workers-at {}",
        worker.address
    ));
    let ask = |command: &str, token: &str| {
        let mut command = site.command(&format!("{command} --server https://{}", front.address));
        command.env("HUSHQL_TOKEN", token);
        command
    };
    eventually(|| succeeds(&mut ask(&format!("status {trust}"), "old-secret")));
    let query = format!("query {trust}");
    assert_eq!(finish(ask(&query, "new-secret").arg(SQL), 0).0, ROWS);
    finish(&mut ask(&format!("health {trust}"), ""), 0);

    fails(ask(&query, "").arg(SQL), 1, "needs a token");
    for wrong in ["new-secre", "worker-secret"] {
        fails(ask(&query, wrong).arg(SQL), 1, "does not accept");
    }
    fails(&mut ask(&format!("status {trust}"), ""), 1, "needs a token");
    for distrust in ["other.crt --tls-name hushql.test", "tls.crt"] {
        let mut status = ask(&format!("status --tls-ca {distrust}"), "old-secret");
        fails(&mut status, 1, "certificate");
    }
    fails(&mut site.ask("health", &front), 1, &front.address);

    let (front_log, worker_log) = (front.log(), worker.log());
    for log in [&front_log, &worker_log] {
        assert!(!log.contains("-secret") && !log.contains("needle"), "{log}");
    }
    let query_id = |log: &str| {
        let mut lines = log.lines().map(|line| line.parse::<Value>().unwrap());
        lines.find_map(|line| line.get("query").cloned()).unwrap()
    };
    assert_eq!(query_id(&front_log), query_id(&worker_log));
}

#[test]
fn a_worker_refuses_a_coordinator_without_its_token() {
    let site = Site::new();
    site.write("right", "right");
    site.write("wrong", "wrong");
    let worker = site.start("worker --worker-token-file right");
    for (flag, cause) in [
        ("", "the worker needs a token"),
        ("--worker-token-file wrong", "does not accept"),
    ] {
        let front = site.start(&format!(
            "coordinator --workers-at {} {flag}",
            worker.address
        ));
        let status = || finish(&mut site.ask("status", &front), 1).0;
        eventually(|| status().contains(cause));
        fails(site.ask("query", &front).arg(SQL), 1, "no worker");
    }
}

#[test]
fn two_names_for_one_address_are_one_worker() {
    let site = Site::new();
    let worker = site.start("worker");
    let by_name = worker.address.replace("127.0.0.1", "localhost");
    for names in [by_name.clone(), format!("{by_name},{}", worker.address)] {
        let front = site.start(&format!("coordinator --workers-at {names}"));
        eventually(|| succeeds(&mut site.ask("status", &front)));
        let (status, _) = finish(&mut site.ask("status", &front), 0);
        assert_eq!(status.matches(&worker.address).count(), 1, "{status}");
    }
}

#[test]
fn bad_settings_stop_a_service_and_name_the_cause() {
    let site = Site::new();
    site.write("typo.toml", "treads = 2");
    site.write("broken.toml", "token = unquoted-secret");
    site.write("empty", "\n");
    site.write("token", "same");
    let front = "coordinator --workers-at 127.0.0.1:1 --listen 127.0.0.1:0";
    for (arguments, cause) in [
        ("worker --listen 0.0.0.0:0", "--allow-insecure"),
        ("cluster --listen 0.0.0.0:0", "tls_cert, token_file"),
        ("worker --config typo.toml", "treads"),
        ("worker --config broken.toml", "line 1"),
        ("worker --config absent.toml", "absent.toml"),
        ("worker --tls-cert token", "set together"),
        ("worker --tls-cert token --tls-key token", "certificate"),
        ("worker --worker-token-file empty", "must hold a token"),
        ("coordinator --listen 127.0.0.1:0", "--workers-at"),
        (&format!("{front} --max-request-mib 66"), "from 1 to 65"),
        (
            &format!("{front} --token-file token --worker-token-file token"),
            "must differ",
        ),
    ] {
        let message = fails(&mut site.command(arguments), 2, cause);
        assert!(!message.contains("unquoted-secret"), "{message}");
    }
    let mut misspelt = site.command("worker");
    fails(misspelt.env("HUSHQL_TREADS", "2"), 2, "treads");
}

#[test]
fn flags_override_variables_which_override_the_file() {
    let site = Site::new();
    site.write("site.toml", "listen = 'from-file'");
    let mut command = site.command("worker --config site.toml");
    command.env("HUSHQL_WORKER_PORT", "tcp://10.0.0.1:7401");
    command.env("HUSHQL_WORKER_SERVICE_HOST", "10.0.0.1");
    fails(&mut command, 2, "from-file");
    fails(command.env("HUSHQL_LISTEN", "from-env"), 2, "from-env");
    fails(command.args(["--listen", "from-flag"]), 2, "from-flag");
}

#[test]
fn a_large_message_and_a_costly_plan_are_refused() {
    let site = Site::new();
    for (limit, cause) in [
        ("--max-request-mib 1", "over the size limit"),
        ("--max-transforms 10", "limit of 10"),
    ] {
        let cluster = site.cluster(limit);
        fails(site.ask("query", &cluster).arg(SQL), 2, cause);
    }
}

#[test]
fn one_client_too_many_is_refused() {
    let site = Site::new();
    let cluster = site.cluster("--clients-at-once 1");
    let first = cluster.client().prepare(SQL, &Options::default()).unwrap();
    fails(site.ask("explain", &cluster).arg(SQL), 1, "limit of 1");
    drop(first);
    eventually(|| succeeds(site.ask("explain", &cluster).arg(SQL)));
}

#[test]
fn one_query_too_many_is_refused() {
    let site = Site::new();
    let cluster = site.cluster("--queries-at-once 1");
    let first = cluster.client().prepare(SQL, &Options::default()).unwrap();
    let mut refusal = String::new();
    let answer = first.run_with_progress(&KEYS, |progress| {
        if matches!(progress, Progress::SendingKeys) {
            refusal = finish(site.ask("query", &cluster).arg(SQL), 1).1;
        }
    });
    assert!(refusal.contains("limit of 1"), "{refusal}");
    assert_eq!(answer.unwrap().rows, [["7"]]);
}

#[test]
fn keys_are_uploaded_again_only_if_the_cache_has_no_room() {
    let site = Site::new();
    for (mib, uploads) in [(512, 2), (1, 3)] {
        let cluster = site.cluster(&format!(
            "--key-cache-mib {mib} --metrics-listen 127.0.0.1:0"
        ));
        for other_client in [false, true, false] {
            let mut query = site.ask("query", &cluster);
            if other_client {
                query.env("HUSHQL_HOME", site.0.path().join("other"));
            }
            assert_eq!(finish(query.arg(SQL), 0).0, ROWS);
        }
        let metrics = cluster.metrics();
        for line in [
            &format!("hushql_key_uploads_total {uploads}\n"),
            "hushql_queries_total{outcome=\"answered\"} 3\n",
            "hushql_queries_running 0\n",
            "hushql_workers 1\n",
        ] {
            assert!(metrics.contains(line), "{metrics}");
        }
    }
}

#[tokio::test]
async fn a_tiny_message_cannot_declare_a_huge_length() {
    let site = Site::new();
    let (front, worker) = (site.cluster(""), site.start("worker"));
    for (service, method) in [(&front, "Coordinator/Converse"), (&worker, "Worker/Work")] {
        // gRPC's prefix: not compressed, and nearly 2 GiB long.
        let body = tonic::body::Body::new(String::from("\0\x7f\x7f\x7f\x7f"));
        let request = http::Request::post(format!("/hushql.v1.{method}"))
            .header("content-type", "application/grpc")
            .header(
                "hushql-protocol",
                hushql_common::codec::Version::NEWEST as u16,
            );
        let mut channel = service.channel().await;
        poll_fn(|cx| channel.poll_ready(cx)).await.unwrap();
        let response = channel.call(request.body(body).unwrap()).await.unwrap();
        let (mut body, mut reply) = (response.into_body(), Vec::new());
        while let Some(frame) = poll_fn(|cx| Pin::new(&mut body).poll_frame(cx)).await {
            reply.extend(frame.unwrap().into_data().unwrap_or_default());
        }
        let reply = String::from_utf8_lossy(&reply);
        assert!(reply.contains("over the size limit"), "{reply}");
        finish(&mut site.ask("health", service), 0);
    }
}

#[tokio::test]
async fn a_version_mismatch_says_which_side_to_upgrade() {
    let site = Site::new();
    let cluster = site.cluster("");
    let mut client = CoordinatorClient::new(cluster.channel().await);
    for (version, advice) in [(0, "upgrade the client"), (u16::MAX, "upgrade the server")] {
        let mut request = tonic::Request::new(StatusRequest {});
        let metadata = request.metadata_mut();
        metadata.insert("hushql-protocol", version.into());
        let refusal = client.status(request).await.unwrap_err();
        assert!(refusal.message().ends_with(advice), "{refusal}");
    }
}

#[cfg(unix)]
#[test]
fn sigterm_refuses_new_work_and_finishes_the_old() {
    let site = Site::new();
    let mut cluster = site.cluster("");
    let query = cluster.client().prepare(SQL, &Options::default()).unwrap();
    let mut terminate = std::process::Command::new("kill");
    finish(terminate.arg(cluster.child.id().to_string()), 0);
    eventually(|| !succeeds(&mut site.ask("health", &cluster)));
    fails(site.ask("query", &cluster).arg(SQL), 1, "shutting down");
    assert_eq!(query.run(&KEYS).unwrap().rows, [["7"]]);
    assert!(cluster.child.wait().unwrap().success());
}

#[test]
fn a_killed_cluster_leaves_no_process() {
    let site = Site::new();
    let mut command = site.command("cluster --listen 127.0.0.1:0 --workers 3");
    let mut cluster = Service::start(command.stderr(Stdio::piped()));
    eventually(|| succeeds(&mut site.ask("status", &cluster)));
    let (status, _) = finish(&mut site.ask("status", &cluster), 0);
    assert_eq!(status.matches("healthy").count(), 3, "{status}");
    cluster.child.kill().unwrap();
    // Every child shares this pipe, which ends only when they all have.
    let (mut pipe, mut log) = (cluster.child.stderr.take().unwrap(), String::new());
    pipe.read_to_string(&mut log).unwrap();
    assert_eq!(log.matches(r#""service":"worker""#).count(), 3, "{log}");
}
