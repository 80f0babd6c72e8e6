//! A two-way stream of messages, whatever carries it.

use futures::StreamExt;
use futures::channel::mpsc;
use futures::stream::{self, BoxStream};

use hushql_common::wire::Failure;

/// One end of a stream that sends `S` and receives `R`. Dropping it ends the peer's inbox.
pub struct Link<S, R> {
    /// Messages to the peer.
    pub outbox: Outbox<S>,
    /// Messages from the peer, or why they could not be received.
    pub inbox: BoxStream<'static, Result<R, Failure>>,
}

impl<S: Send + 'static, R: Send + 'static> Link<S, R> {
    /// The two ends of a stream within one process.
    pub fn pair() -> (Self, Link<R, S>) {
        let (near, sent) = Outbox::channel();
        let (far, received) = Outbox::channel();
        (
            Link {
                outbox: near,
                inbox: received.map(Ok).boxed(),
            },
            Link {
                outbox: far,
                inbox: sent.map(Ok).boxed(),
            },
        )
    }
}

/// The sending half of a [`Link`]. It needs no back-pressure, since the peers take turns.
pub struct Outbox<S>(mpsc::UnboundedSender<(S, Option<Held>)>);

type Held = Box<dyn Send>;

impl<S: Send + 'static> Outbox<S> {
    /// An outbox, and the stream of what is put in it.
    pub fn channel() -> (Self, BoxStream<'static, S>) {
        let (sender, receiver) = mpsc::unbounded();
        let messages = stream::unfold(
            (receiver, None),
            async |(mut receiver, held): (_, Option<Held>)| {
                held.is_none().then_some(())?;
                let (message, held) = StreamExt::next(&mut receiver).await?;
                Some((message, (receiver, held)))
            },
        );
        (Self(sender), messages.fuse().boxed())
    }

    /// Queues a message. A peer that has gone shows in the inbox, after its last words.
    pub fn send(&self, message: S) {
        let _ = self.0.unbounded_send((message, None));
    }

    /// Queues the message that ends the stream. `held` lives until the reader is past it, or gone.
    pub fn send_last(&self, message: S, held: impl Send + 'static) {
        let _ = self.0.unbounded_send((message, Some(Box::new(held))));
    }
}
