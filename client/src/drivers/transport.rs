//! How bytes reach a coordinator.

use std::time::Instant;

use bytes::Bytes;

use crate::error::TransportError;

/// The way to a coordinator. It carries opaque frames, and sees no more than the server does.
pub trait Transport: Send + Sync {
    /// Opens the conversation for one query.
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError>;
}

/// A two-way stream of frames, delivered whole and in order. Dropping it cancels the query.
pub trait Conversation: Send {
    /// Sends a frame.
    fn send(&mut self, frame: Bytes) -> Result<(), TransportError>;

    /// Waits for the next frame. The end of the stream is an error.
    fn receive(&mut self) -> Result<Bytes, TransportError>;

    /// Says, before each frame is sent, how large the frames that answer it may be, and until when
    /// the client will wait. The client checks both on each frame that it gets; a transport that can
    /// should fail sooner, without buffering the frame or blocking past the deadline.
    fn expect(&mut self, _bytes: usize, _deadline: Option<Instant>) {}
}

impl<T: Transport + ?Sized> Transport for std::sync::Arc<T> {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        (**self).open()
    }
}
