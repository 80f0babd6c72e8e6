//! What every stage of a conversation has in common.

use bytes::Bytes;
use hushql_common::codec::{CodecError, Version};
use hushql_common::wire::{Message, Request, Response};

use crate::{Error, Progress};

/// One stage of a conversation.
pub trait Machine {
    /// What it ends with.
    type Output;

    /// The most bytes in the server's next frame.
    fn expected_bytes(&self) -> usize;

    /// Takes the server's next frame.
    fn receive(&mut self, frame: &[u8]) -> Result<Next<Self::Output>, Error>;
}

/// What a driver does next. Unless it is done, it then waits for a frame.
pub enum Next<T> {
    /// Nothing: that was a heartbeat.
    Wait(Option<Progress>),
    /// Send this.
    Send(Bytes),
    /// Send these evaluation keys.
    SendKeys(Bytes),
    /// The stage is over.
    Done(T),
}

pub(super) fn encode(request: Request, version: Version) -> Result<Bytes, Error> {
    request.to_frame(version).map_err(|error| match error {
        CodecError::TooNew => Error::Refused(error.to_string()),
        _ => Error::encryption(error),
    })
}

pub(super) fn decode(frame: &[u8], limit: usize) -> Result<(Response, Version), Error> {
    Response::from_frame(frame, limit).map_err(Error::damaged)
}
