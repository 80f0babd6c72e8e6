//! Runs a state machine over a blocking conversation.

use std::time::{Duration, Instant};

use bytes::Bytes;

use super::transport::{Conversation, Transport};
use crate::machine::{Machine, Next, Opening, Session};
use crate::{Error, Progress};

/// An open conversation, and how much longer it may wait for the server.
pub struct Connection {
    conversation: Box<dyn Conversation>,
    patience: Option<Duration>,
}

impl Connection {
    /// Opens a conversation, which pins the version of the table that the session describes.
    pub fn open(
        transport: &dyn Transport,
        table: &str,
        timeout: Option<Duration>,
    ) -> Result<(Self, Session), Error> {
        let (mut opening, mut patience) = (Opening::new(table), timeout);
        loop {
            let conversation = transport.open().map_err(Error::Transport)?;
            let mut connection = Self {
                conversation,
                patience,
            };
            let frame = opening.first_frame()?;
            match connection.drive(&mut opening, frame, &mut |_| {})? {
                Some(session) => return Ok((connection, session)),
                None => patience = connection.patience,
            }
        }
    }

    /// Runs a machine to its end, and closes the conversation before anything is decrypted, so
    /// that not even the time of its closing depends on what the reply holds.
    pub fn finish<M: Machine>(
        mut self,
        machine: &mut M,
        frame: Bytes,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<M::Output, Error> {
        self.drive(machine, frame, on_progress)
    }

    fn drive<M: Machine>(
        &mut self,
        machine: &mut M,
        frame: Bytes,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<M::Output, Error> {
        let deadline = (self.patience).and_then(|patience| Instant::now().checked_add(patience));
        let left = || deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let mut next = Next::Send(frame);
        loop {
            if matches!(next, Next::SendKeys(_)) {
                on_progress(Progress::SendingKeys);
            }
            match next {
                Next::Send(frame) | Next::SendKeys(frame) => {
                    self.conversation.expect(machine.expected_bytes(), deadline);
                    self.conversation.send(frame).map_err(Error::Transport)?;
                }
                Next::Wait(progress) => progress.into_iter().for_each(&mut *on_progress),
                Next::Done(output) => {
                    self.patience = left();
                    return Ok(output);
                }
            }
            let frame = self.conversation.receive();
            if left() == Some(Duration::ZERO) {
                return Err(Error::TimedOut);
            }
            next = machine.receive(&frame.map_err(Error::Transport)?)?;
        }
    }
}
