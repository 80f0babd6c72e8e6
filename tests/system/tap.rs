//! Watches and changes the frames between a client and a server.

use std::sync::Arc;

use hushql::{Bytes, Conversation, Transport, TransportError};
use hushql_common::codec::Version;
use hushql_common::wire::{Message, Request, Response};

pub fn read<T: Message>(frame: &[u8]) -> T {
    T::from_frame(frame, usize::MAX).unwrap().0
}

pub fn frame(message: impl Message) -> Bytes {
    message.to_frame(Version::NEWEST).unwrap()
}

/// Lets a function change each request, and leaves the frame's checksum right.
pub fn on_requests<T>(
    inner: T,
    change: impl Fn(&mut Request) + Send + Sync + 'static,
) -> Watched<T> {
    Watched::new(inner, move |bytes, sent| {
        if sent {
            rewrite(bytes, &change)
        }
    })
}

/// The same for each response.
pub fn on_responses<T>(
    inner: T,
    change: impl Fn(&mut Response) + Send + Sync + 'static,
) -> Watched<T> {
    Watched::new(inner, move |bytes, sent| {
        if !sent {
            rewrite(bytes, &change)
        }
    })
}

fn rewrite<T: Message>(bytes: &mut Bytes, change: impl Fn(&mut T)) {
    let mut message = read(bytes);
    change(&mut message);
    *bytes = frame(message);
}

/// Shows each frame, and whether it is being sent, to a function that may change it.
#[derive(Clone)]
pub struct Watched<T> {
    inner: T,
    watch: Watch,
}

type Watch = Arc<dyn Fn(&mut Bytes, bool) + Send + Sync>;

impl<T> Watched<T> {
    pub fn new(inner: T, watch: impl Fn(&mut Bytes, bool) + Send + Sync + 'static) -> Self {
        Self {
            inner,
            watch: Arc::new(watch),
        }
    }
}

impl<T: Transport> Transport for Watched<T> {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        Ok(Box::new(Watched {
            inner: self.inner.open()?,
            watch: self.watch.clone(),
        }))
    }
}

impl Conversation for Watched<Box<dyn Conversation>> {
    fn send(&mut self, mut frame: Bytes) -> Result<(), TransportError> {
        (self.watch)(&mut frame, true);
        self.inner.send(frame)
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        let mut frame = self.inner.receive()?;
        (self.watch)(&mut frame, false);
        Ok(frame)
    }
}
