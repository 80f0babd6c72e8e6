//! Refuses a gRPC message by its declared length, under a limit that changes as a call goes on.
//! tonic has one limit for a whole call, which would let a schema be as large as a reply.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame};
use tonic::Status;

/// A flag, and the length in four bytes.
const PREFIX_BYTES: usize = 5;

/// A body whose messages' lengths must each pass a check.
pub(crate) struct Bounded {
    body: tonic::body::Body,
    admit: Box<dyn FnMut(usize) -> Result<(), Status> + Send>,
    /// What has come of the next message's prefix.
    prefix: Vec<u8>,
    /// What is still to come of the current message.
    remaining: usize,
}

impl Bounded {
    pub(crate) fn new(body: tonic::body::Body, limit: Arc<AtomicUsize>) -> Self {
        Self::checked(body, move |bytes| match limit.load(Ordering::Acquire) {
            limit if bytes > limit => Err(Status::out_of_range(format!(
                "{bytes} bytes, where at most {limit} are due"
            ))),
            _ => Ok(()),
        })
    }

    pub(crate) fn checked(
        body: tonic::body::Body,
        admit: impl FnMut(usize) -> Result<(), Status> + Send + 'static,
    ) -> Self {
        Self {
            body,
            admit: Box::new(admit),
            prefix: Vec::new(),
            remaining: 0,
        }
    }

    fn check(&mut self, mut data: &[u8]) -> Result<(), Status> {
        loop {
            let skipped = self.remaining.min(data.len());
            self.remaining -= skipped;
            let Some((&byte, rest)) = data[skipped..].split_first() else {
                return Ok(());
            };
            data = rest;
            self.prefix.push(byte);
            if let Ok([_, length @ ..]) = <[u8; PREFIX_BYTES]>::try_from(&self.prefix[..]) {
                self.prefix.clear();
                self.remaining = u32::from_be_bytes(length) as usize;
                (self.admit)(self.remaining)?;
            }
        }
    }
}

impl Body for Bounded {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        if let Some(data) = frame.iter().flatten().find_map(Frame::data_ref) {
            self.check(data)?;
        }
        Poll::Ready(frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_is_refused_before_its_message_however_the_bytes_are_cut() {
        let message = |length: u8| [&[0, 0, 0, 0, length][..], &vec![255; length.into()]].concat();
        let stream = [message(9), message(0), message(10), message(11)].concat();
        let refused_at = stream.len() - 11;
        for size in 1..stream.len() {
            let mut body = Bounded::new(Default::default(), Arc::new(10.into()));
            let failed = stream
                .chunks(size)
                .position(|data| body.check(data).is_err());
            assert_eq!(failed, Some((refused_at - 1) / size));
        }
    }
}
