//! The coordinator's WebSockets, for browsers, under the same guards and limits as gRPC.
//!
//! A page offers the subprotocol `hushql.VERSION` and, since it can set no header, `token.HEX`. Each way,
//! the binary messages are one stream of frames, each after its length (4 bytes, big-endian).
//! A refusal is a close with the code 4000 plus gRPC's, and the cause as its reason.
//!
//! | path | frames |
//! |---|---|
//! | `/web/converse` | one query, as gRPC's `Converse` has them |
//! | `/web/tables` | down only: the name of each table that the token may read |

use std::sync::Arc;

use axum::Router;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade};
use axum::extract::{Extension, Path};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::IntoResponse;
use axum::routing::get;
use bytes::{Buf, Bytes, BytesMut};
use futures::stream::{self, BoxStream, SplitStream};
use futures::{SinkExt, StreamExt};
use hushql_actor::{Link, Outbox};
use hushql_common::wire::Failure;
use hushql_coordinator::Caller;
use tokio::sync::Mutex;
use tokio::time::timeout;
use tonic::Status;
use tonic::metadata::MetadataMap;

use super::connections::Connected;
use super::coordinator::CoordinatorService;
use crate::frames::{self, Inbox};
use crate::token::{AUTHORIZATION, PROTOCOL};
use crate::{Error, Metrics};

/// The most bytes in a message, so that a frame's length is checked before its bulk is read.
const PIECE_BYTES: usize = 1 << 16;
/// The most that a close can carry.
const REASON_BYTES: usize = 123;

/// The origins whose pages are served, in lower case and without a default port, as browsers send them.
#[derive(Clone)]
pub(super) struct Origins(Arc<[String]>);

impl Origins {
    pub fn parse(list: &str) -> Result<Self, Error> {
        let origin = |text: &str| {
            let uri: Uri = text.to_lowercase().parse().ok()?;
            let (scheme, authority) = (uri.scheme_str()?, uri.authority()?.as_str());
            let default_port = [("http", ":80"), ("https", ":443")]
                .into_iter()
                .find(|&(known, _)| known == scheme)?
                .1;
            (uri.path_and_query().is_none_or(|path| path == "/") && !authority.contains(['@', '*']))
                .then(|| format!("{scheme}://{}", authority.trim_end_matches(default_port)))
        };
        let checked = |text| {
            origin(text).ok_or_else(|| Error::Setting(format!("web_origin = {text:?} is no origin: give a scheme and a host, such as https://example.org")))
        };
        list.split(',')
            .map(str::trim)
            .filter(|text| !text.is_empty())
            .map(checked)
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

pub(super) fn router(
    service: Arc<CoordinatorService>,
    origins: Origins,
    metrics: Arc<Metrics>,
) -> Router {
    let upgrade = move |Path(name): Path<String>,
                        Extension(connected): Extension<Arc<Connected>>,
                        headers: HeaderMap,
                        upgrade: WebSocketUpgrade| async move {
        if !origins.0.iter().any(|origin| {
            headers
                .get(header::ORIGIN)
                .is_some_and(|sent| sent == origin)
        }) {
            metrics.rejected(&Status::permission_denied(
                "a page's origin is not in web_origin",
            ));
            return (
                StatusCode::FORBIDDEN,
                "this origin is not in the coordinator's web_origin",
            )
                .into_response();
        }
        let (protocol, metadata) = offered(&headers);
        // A page cannot read why a handshake failed, so any other refusal comes after it.
        let caller = service
            .guard
            .get()
            .check(&metadata, "page", "server")
            .inspect_err(|status| metrics.rejected(status));
        if caller.is_ok() {
            connected.authenticate();
        }
        let upgrade = upgrade
            .protocols(protocol)
            .read_buffer_size(PIECE_BYTES / 4)
            .max_message_size(PIECE_BYTES)
            .max_frame_size(PIECE_BYTES);
        upgrade.on_upgrade(move |socket| async move {
            tokio::select! {
                () = connected.evicted() => {}
                () = serve(socket, service, connected.clone(), name, caller) => {}
            }
        })
    };
    Router::new().route("/web/{name}", get(upgrade))
}

/// The subprotocol to agree to, and the metadata that the offered ones stand for.
fn offered(headers: &HeaderMap) -> (Option<String>, MetadataMap) {
    let all = headers
        .get(header::SEC_WEBSOCKET_PROTOCOL)
        .and_then(|all| all.to_str().ok())
        .unwrap_or_default();
    let after = |prefix| {
        all.split(',')
            .find_map(|one| one.trim().strip_prefix(prefix))
    };
    let bearer = |hex: &str| {
        let letters = (0..hex.len()).step_by(2).map(|at| {
            Some(char::from(
                u8::from_str_radix(hex.get(at..at + 2)?, 16).ok()?,
            ))
        });
        Some(format!("Bearer {}", letters.collect::<Option<String>>()?))
    };
    let mut metadata = MetadataMap::new();
    for (key, value) in [
        (PROTOCOL, after("hushql.").map(String::from)),
        (AUTHORIZATION, after("token.").and_then(bearer)),
    ] {
        if let Some(value) = value.and_then(|value| value.parse().ok()) {
            metadata.insert(key, value);
        }
    }
    (
        after("hushql.").map(|version| format!("hushql.{version}")),
        metadata,
    )
}

async fn serve(
    socket: WebSocket,
    service: Arc<CoordinatorService>,
    connected: Arc<Connected>,
    name: String,
    caller: Result<Caller, Status>,
) {
    let (mut sink, messages) = socket.split();
    let messages = Arc::new(Mutex::new(messages));
    let sending = async {
        let (caller, _pass) = (caller?, service.gate.enter()?);
        let mut frames: BoxStream<'static, Bytes> = match &*name {
            "converse" => {
                let (outbox, responses) = Outbox::channel();
                (service.open)(
                    Link {
                        outbox,
                        inbox: received(
                            messages.clone(),
                            connected.admitter(),
                            service.max_request_bytes,
                        ),
                    },
                    caller,
                );
                responses
            }
            "tables" => {
                let listing = service.tables.list(&caller).await;
                let tables = listing.map_err(Status::unavailable)?.tables;
                stream::iter(tables).map(|table| table.name.into()).boxed()
            }
            _ => return Err(Status::unimplemented("the server has no such route")),
        };
        while let Some(mut frame) = frames.next().await {
            let mut piece: Bytes = [
                &(frame.len() as u32).to_be_bytes()[..],
                &frame.split_to(frame.len().min(PIECE_BYTES - 4)),
            ]
            .concat()
            .into();
            while !piece.is_empty() {
                let Ok(Ok(())) =
                    timeout(connected.stall(), sink.send(Message::Binary(piece))).await
                else {
                    return Err(Status::cancelled("the response was not read in time"));
                };
                piece = frame.split_to(frame.len().min(PIECE_BYTES));
            }
        }
        Ok(())
    };
    let close = match sending.await {
        Ok(()) => CloseFrame {
            code: 1000,
            reason: "".into(),
        },
        Err(status) => CloseFrame {
            code: 4000 + status.code() as u16,
            reason: status.message()[..status.message().floor_char_boundary(REASON_BYTES)].into(),
        },
    };
    let closing = async {
        let _ = sink.send(Message::Close(Some(close))).await;
        // A socket dropped with bytes unread is reset, and the page then loses the cause of a refusal.
        let mut messages = messages.lock().await;
        while let Some(Ok(_)) = messages.next().await {}
    };
    let _ = timeout(connected.stall(), closing).await;
}

/// The frames that a page sends.
fn received(
    messages: Messages,
    admit: impl FnMut(usize) -> Result<(), Status> + Send + 'static,
    most_bytes: usize,
) -> Inbox<Bytes> {
    let next = move |(messages, mut admit, mut bytes): (Messages, Admit, BytesMut)| async move {
        let mut length = None;
        loop {
            if length.is_none() && bytes.len() >= 4 {
                let declared = *length.insert(bytes.get_u32() as usize);
                if declared > most_bytes {
                    return Err(Failure::refused(format_args!(
                        "a message is over the size limit of {most_bytes} bytes"
                    )));
                }
                admit(declared).map_err(frames::failure)?;
            }
            if let Some(length) = length.filter(|&length| bytes.len() >= length) {
                return Ok(Some((
                    bytes.split_to(length).freeze(),
                    (messages, admit, bytes),
                )));
            }
            let message = messages.lock().await.next().await;
            match message {
                Some(Ok(Message::Binary(piece))) => bytes.extend_from_slice(&piece),
                Some(Ok(Message::Ping(_) | Message::Pong(_))) => {}
                Some(Ok(Message::Text(_))) => {
                    return Err(Failure::invalid("a message is text, and not binary"));
                }
                _ => return Ok(None),
            }
        }
    };
    stream::try_unfold((messages, Box::new(admit) as Admit, BytesMut::new()), next).boxed()
}

type Messages = Arc<Mutex<SplitStream<WebSocket>>>;
type Admit = Box<dyn FnMut(usize) -> Result<(), Status> + Send>;

#[cfg(test)]
mod tests {
    use super::Origins;

    #[test]
    fn origins_are_spelt_as_browsers_send_them() {
        let parsed = Origins::parse("https://Example.org:443/, http://[::1]:8080").unwrap();
        assert_eq!(*parsed.0, ["https://example.org", "http://[::1]:8080"]);
        for text in [
            "*",
            "example.org",
            "https://*.example.org",
            "https://example.org/page",
            "null",
            "file:///page",
        ] {
            assert!(Origins::parse(text).is_err(), "{text}");
        }
    }
}
