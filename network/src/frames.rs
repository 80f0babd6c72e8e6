//! Between gRPC streams and the actors' links.

use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryStreamExt};
use hushql_common::codec;
use hushql_common::limits::WORKER_FRAME_BYTES;
use hushql_common::wire::Failure;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tonic::{Code, Response, Status, Streaming};

use crate::channel::cause;
use crate::proto::Frame;

pub(crate) type Inbox<T> = BoxStream<'static, Result<T, Failure>>;

/// The frames that a caller sends.
pub(crate) fn received(frames: Streaming<Frame>) -> Inbox<Bytes> {
    frames.map_ok(|frame| frame.sealed).map_err(failure).boxed()
}

/// The frames that answer a call. Polling them makes the call, and dropping them cancels it.
pub(crate) fn answers(
    call: impl Future<Output = Result<Response<Streaming<Frame>>, Status>> + Send + 'static,
) -> Inbox<Bytes> {
    stream::once(call)
        .map_ok(|response| received(response.into_inner()))
        .map_err(failure)
        .try_flatten()
        .boxed()
}

/// Decodes the frames between a coordinator and a worker.
pub(crate) fn opened<T: DeserializeOwned + Send + 'static>(frames: Inbox<Bytes>) -> Inbox<T> {
    frames
        .map(|frame| Ok(codec::open(&frame?, WORKER_FRAME_BYTES)?))
        .boxed()
}

/// Wraps frames that are already encoded.
pub(crate) fn wrapped(
    frames: BoxStream<'static, Bytes>,
) -> impl Stream<Item = Frame> + Send + 'static {
    frames.map(|sealed| Frame { sealed })
}

/// Encodes messages. One that cannot be encoded ends the stream, which the peer notices.
pub(crate) fn sealed<T: Serialize + Send + 'static>(
    messages: BoxStream<'static, T>,
) -> impl Stream<Item = Frame> + Send + 'static {
    stream::unfold(messages, |mut messages| async {
        let sealed = codec::seal(&messages.next().await?)
            .inspect_err(|error| tracing::error!(%error, "a message could not be encoded"))
            .ok()?;
        Some((Frame { sealed }, messages))
    })
}

fn failure(status: Status) -> Failure {
    match status.code() {
        // tonic's code for a declared length over the limit.
        Code::OutOfRange => Failure::refused(format_args!(
            "a message is over the size limit ({})",
            status.message().trim_start_matches("Error, ")
        )),
        _ => Failure::unavailable(cause(&status)),
    }
}
