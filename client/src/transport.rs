//! How bytes reach a coordinator.

use bytes::Bytes;

/// Whatever a transport has to say about its failure.
pub type TransportError = Box<dyn std::error::Error + Send + Sync>;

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
}

impl<T: Transport + ?Sized> Transport for std::sync::Arc<T> {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        (**self).open()
    }
}
