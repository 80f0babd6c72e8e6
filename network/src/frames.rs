//! Between gRPC streams and the actors' links.

use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryStreamExt};
use hushql_common::wire::Failure;
use tonic::{Code, Response, Status, Streaming};

use crate::channel::cause;
use crate::proto::Frame;

#[cfg(feature = "server")]
pub(crate) type Inbox<T> = BoxStream<'static, Result<T, Failure>>;

/// The frames that a caller sends.
#[cfg(feature = "server")]
pub(crate) fn received(frames: Streaming<Frame>) -> Inbox<Bytes> {
    frames
        .map_ok(|frame| frame.content)
        .map_err(failure)
        .boxed()
}

/// The frames that answer a call. Polling them makes the call, and dropping them cancels it.
pub(crate) fn answers(
    call: impl Future<Output = Result<Response<Streaming<Frame>>, Status>> + Send + 'static,
) -> BoxStream<'static, Result<Bytes, Status>> {
    stream::once(call)
        .map_ok(|response| response.into_inner().map_ok(|frame| frame.content))
        .try_flatten()
        .boxed()
}

/// Wraps frames that are already encoded.
pub(crate) fn wrapped(
    frames: BoxStream<'static, Bytes>,
) -> impl Stream<Item = Frame> + Send + 'static {
    frames.map(|content| Frame { content })
}

pub(crate) fn failure(status: Status) -> Failure {
    match status.code() {
        // tonic's code for a declared length over the limit.
        Code::OutOfRange => Failure::refused(format_args!(
            "a message is over the size limit ({})",
            status.message().trim_start_matches("Error, ")
        )),
        Code::ResourceExhausted => Failure::busy(status.message()),
        _ => Failure::unavailable(cause(&status)),
    }
}
