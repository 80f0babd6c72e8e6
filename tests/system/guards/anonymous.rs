//! Connections that show no token keep nobody out, whatever they hold open.

use std::future::poll_fn;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::pin::Pin;
use std::process::Command;
use std::task::{Context, Poll};
use std::time::Duration;

use hushql::{Bytes, Client, Options, remote};
use tonic::client::GrpcService;
use tonic::codegen::{Body, http};
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};
use tonic_health::pb::health_client::HealthClient;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::site::{Service, Site, eventually, succeeds};
use super::{ROWS, SQL};
use crate::support::{KEYS, finish};

const TOKEN: &str = "client-secret";
const EVICTED: &str = "a connection with no token was closed to make room";
const OVERSTAYED: &str = "a connection has shown no token";
/// No connection is closed for its silence while a test runs.
const NO_STALL: &str = "--stall-seconds 3600";
/// No test depends on this. It turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(60);

fn site_with_tokens() -> Site {
    let site = Site::new();
    site.write("clients", TOKEN);
    site.write("workers", "worker-secret");
    site
}

fn start_worker(site: &Site, flags: &str) -> Service {
    site.start(&format!("worker --worker-token-file workers {flags}"))
}

fn start_coordinator(site: &Site, worker: &Service, flags: &str) -> Service {
    let coordinator = site.start(&format!(
        "coordinator --token-file clients --worker-token-file workers --workers-at {} {flags}",
        worker.address
    ));
    eventually(|| coordinator.log().contains("worker up"));
    coordinator
}

fn with_token(site: &Site, command: &str, coordinator: &Service) -> Command {
    let mut command = site.ask(command, coordinator);
    command.env("HUSHQL_TOKEN", TOKEN);
    command
}

async fn watch_health(channel: Channel) -> Result<Streaming<HealthCheckResponse>, Status> {
    let mut client = HealthClient::new(channel);
    let watch = client.watch(HealthCheckRequest::default()).await?;
    Ok(watch.into_inner())
}

/// Connections that each watch the service's health, and answer its pings.
async fn watchers(service: &Service, count: usize) -> Vec<Streaming<HealthCheckResponse>> {
    let mut watches = Vec::new();
    for _ in 0..count {
        watches.push(watch_health(service.channel().await).await.unwrap());
    }
    watches
}

/// Sends an HTTP/1.1 request, and keeps the connection open once it has the expected status.
fn open_request(address: &str, path: &str, headers: &[&str], status: u16) -> TcpStream {
    let mut socket = TcpStream::connect(address).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let headers: String = headers.iter().map(|line| format!("{line}\r\n")).collect();
    let request = format!("GET {path} HTTP/1.1\r\nHost: {address}\r\n{headers}\r\n");
    socket.write_all(request.as_bytes()).unwrap();
    let mut line = String::new();
    BufReader::new(&socket).read_line(&mut line).unwrap();
    assert!(line.starts_with(&format!("HTTP/1.1 {status}")), "{line}");
    socket
}

#[track_caller]
fn await_close(mut socket: &TcpStream) {
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    if let Err(error) = socket.read_to_end(&mut Vec::new()) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn health_watchers_give_way_on_a_worker_and_on_a_coordinator() {
    let site = site_with_tokens();
    let flags = "--connections-at-once 10";
    let worker = start_worker(&site, flags);
    let _at_worker = watchers(&worker, 10).await;
    let coordinator = start_coordinator(&site, &worker, flags);
    let _at_coordinator = watchers(&coordinator, 10).await;

    let mut query = with_token(&site, "query", &coordinator);
    assert_eq!(finish(query.arg(SQL), 0).0, ROWS);
    for service in [&worker, &coordinator] {
        assert!(service.log().contains(EVICTED));
        let _more = watchers(service, 10).await;
        eventually(|| succeeds(&mut site.ask("health --ready", service)));
    }
    // The coordinator's connection has shown a token, so no watcher took its place.
    assert!(!coordinator.log().contains("worker down"));
}

#[test]
fn silent_sockets_and_refused_pages_give_way_but_a_client_with_a_token_does_not() {
    let site = site_with_tokens();
    let worker = start_worker(&site, "");
    let flags = format!("--connections-at-once 1 --web-origin http://page.test {NO_STALL}");
    let coordinator = start_coordinator(&site, &worker, &flags);
    let address = &coordinator.address;
    let upgrade = [
        "Connection: Upgrade",
        "Upgrade: websocket",
        "Origin: http://page.test",
        "Sec-WebSocket-Version: 13",
        "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
        "Sec-WebSocket-Protocol: hushql.2, token.00",
    ];

    // Each takes the only seat from the one before.
    let silent = TcpStream::connect(address).unwrap();
    eventually(|| succeeds(&mut site.ask("health", &coordinator)));
    await_close(&silent);
    let kept_alive = open_request(address, "/web/tables", &[], 400);
    let refused_page = open_request(address, "/web/converse", &upgrade, 101);
    await_close(&kept_alive);
    let options = remote::Options::default().token(TOKEN);
    let client = Client::new(remote::connect(&coordinator.url(), &options).unwrap());
    let query = client.prepare(SQL, &Options::default()).unwrap();
    await_close(&refused_page);

    await_close(&TcpStream::connect(address).unwrap());
    assert!(coordinator.log().contains("too many connections"));
    assert_eq!(query.run(&KEYS).unwrap().rows, [["7"]]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_connection_that_stays_with_no_token_is_logged_and_a_silent_one_is_closed() {
    let site = site_with_tokens();
    let watched = start_worker(&site, "--stall-seconds 2");
    let _watch = watchers(&watched, 1).await;
    let unasked = start_worker(&site, "--stall-seconds 2");
    await_close(&TcpStream::connect(&unasked.address).unwrap());
    assert!(unasked.log().contains(OVERSTAYED));
    eventually(|| watched.log().contains(OVERSTAYED));
}

#[test]
fn the_metrics_port_cannot_use_up_the_open_files() {
    let site = site_with_tokens();
    let worker = start_worker(&site, &format!("--metrics-listen 127.0.0.1:0 {NO_STALL}"));
    let scrape = |_| open_request(&worker.metrics_address(), "/metrics", &[], 200);
    let monitors: Vec<_> = (0..17).map(scrape).collect();
    await_close(&monitors[0]);
    assert!(worker.log().contains(EVICTED));
    assert!(worker.metrics().contains("hushql_tasks_running 0"));
}

#[tokio::test]
async fn health_calls_get_little_memory() {
    let site = site_with_tokens();
    let worker = start_worker(&site, "");
    let mut channel = worker.channel().await;

    // gRPC's prefix declares 2 MiB, which would be set aside for as long as they do not come.
    let prefix = Bytes::from_static(&[0, 0, 0x20, 0, 0]);
    let request = http::Request::post("/grpc.health.v1.Health/Check")
        .header("content-type", "application/grpc")
        .body(tonic::body::Body::new(Unfinished(Some(prefix))));
    poll_fn(|cx| channel.poll_ready(cx)).await.unwrap();
    let response = tokio::time::timeout(PATIENCE, channel.call(request.unwrap())).await;
    let status = Status::from_header_map(response.unwrap().unwrap().headers());
    assert_eq!(status.unwrap().code(), Code::OutOfRange);

    let mut watches = Vec::new();
    for _ in 0..16 {
        watches.push(watch_health(channel.clone()).await.unwrap());
    }
    let refusal = watch_health(channel).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
}

/// A request's body that has these bytes, and then neither goes on nor ends.
struct Unfinished(Option<Bytes>);

impl Body for Unfinished {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<http_body::Frame<Bytes>, Status>>> {
        match self.0.take() {
            Some(bytes) => Poll::Ready(Some(Ok(http_body::Frame::data(bytes)))),
            None => Poll::Pending,
        }
    }
}
