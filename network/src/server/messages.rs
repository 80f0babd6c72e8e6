//! The messages between a coordinator and a worker, to and from their frames.

use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt};
use hushql_common::codec::Version;
use hushql_common::limits::WORKER_FRAME_BYTES;
use hushql_common::wire::Message;

use crate::frames::Inbox;
use crate::proto::Frame;

pub(super) fn decoded<T: Message + Send + 'static>(frames: Inbox<Bytes>) -> Inbox<T> {
    frames
        .map(|frame| Ok(T::from_frame(&frame?, WORKER_FRAME_BYTES)?.0))
        .boxed()
}

/// A message that cannot be encoded ends the stream, which the peer notices.
pub(super) fn encoded<T: Message + Send + 'static>(
    messages: BoxStream<'static, T>,
    version: Version,
) -> impl Stream<Item = Frame> + Send + 'static {
    stream::unfold(messages, move |mut messages| async move {
        let content = (messages.next().await?.to_frame(version))
            .inspect_err(|error| tracing::error!(%error, "a message could not be encoded"))
            .ok()?;
        Some((Frame { content }, messages))
    })
}
