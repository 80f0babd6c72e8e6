//! An S3 server on loopback, over a folder, that can be made to fail.

use std::path::Path;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use s3s::auth::SimpleAuth;
use s3s::service::{S3Service, S3ServiceBuilder};
use s3s::{Body, HttpError};
use tokio::net::TcpListener;
use tokio::sync::Mutex;

/// How the server misbehaves.
#[derive(Default)]
pub struct Faults {
    /// The disk is full after this many more files.
    pub room: Option<usize>,
    /// The next manifest is stored, but the client is told that it was not.
    pub lose_an_answer: bool,
    /// The next manifests are refused with these statuses, and not stored.
    pub refusals: Vec<StatusCode>,
}

/// Serves until the runtime ends. Returns the variables by which a client finds it.
pub async fn start(root: &Path, faults: Arc<Mutex<Faults>>) -> Vec<(String, String)> {
    variables(&listen(root, faults).await)
}

/// Like [`start`], and returns only the server's URL.
pub async fn listen(root: &Path, faults: Arc<Mutex<Faults>>) -> String {
    let mut builder = S3ServiceBuilder::new(s3s_fs::FileSystem::new(root).unwrap());
    builder.set_auth(SimpleAuth::from_single("dummy", "dummy-secret"));
    let s3 = builder.build();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            socket.set_nodelay(true).unwrap();
            let (s3, faults) = (s3.clone(), faults.clone());
            let service = service_fn(move |request| answer(s3.clone(), faults.clone(), request));
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(socket), service));
        }
    });
    endpoint
}

pub fn variables(endpoint: &str) -> Vec<(String, String)> {
    let variables = [
        ("AWS_ENDPOINT", endpoint),
        ("AWS_ALLOW_HTTP", "true"),
        ("AWS_ACCESS_KEY_ID", "dummy"),
        ("AWS_SECRET_ACCESS_KEY", "dummy-secret"),
    ];
    variables
        .map(|(name, value)| (name.into(), value.into()))
        .into()
}

async fn answer(
    s3: S3Service,
    faults: Arc<Mutex<Faults>>,
    request: Request<Incoming>,
) -> Result<Response<Body>, HttpError> {
    // Held to the end: unlike S3, `s3s-fs` checks a put's condition and writes in two steps.
    let mut faults = faults.lock().await;
    let failure = |status| {
        Ok(Response::builder()
            .status(status)
            .body(Body::empty())
            .unwrap())
    };
    let is_put = request.method() == Method::PUT;
    let is_commit = is_put && request.uri().path().ends_with(".manifest");
    match &mut faults.room {
        Some(0) if is_put => return failure(StatusCode::INSUFFICIENT_STORAGE),
        Some(room) if is_put => *room -= 1,
        _ => {}
    }
    if let Some(status) = faults.refusals.pop_if(|_| is_commit) {
        return failure(status);
    }
    let response = s3.call(request.map(Body::from)).await;
    if is_commit && std::mem::take(&mut faults.lose_an_answer) {
        return failure(StatusCode::INTERNAL_SERVER_ERROR);
    }
    response
}
