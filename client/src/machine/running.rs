//! The second stage: from a plan's first step to its reply. Nothing here can decrypt.

use bytes::Bytes;
use hushql_common::codec::Version;
use hushql_common::limits::{FRAME_OVERHEAD_BYTES, REPLY_BYTES};
use hushql_common::wire::{Query, Request, Response, Step};

use super::opening::Session;
use super::turn::{Machine, Next, decode, encode};
use crate::{Error, Progress, Stats};

/// The client's side of a plan, while the conversation is open. The server sees all that it does.
pub trait Rounds {
    /// The most bytes in the server's next step.
    fn expected_bytes(&self) -> usize;

    /// Answers a step that is not the last. An error ends the conversation at once, so it must
    /// follow from public facts alone.
    fn answer(&mut self, step: Step) -> Result<Step, Error>;

    /// How much of the query is done, when the server has done this much of its current step.
    fn progress(&self, fraction: f64) -> f64 {
        fraction
    }
}

/// A query in progress.
pub struct Running<R: ?Sized> {
    /// The plan's side of it.
    pub rounds: Box<R>,
    /// Until the server has asked for them.
    evaluation_keys: Option<Bytes>,
    version: Version,
    stats: Stats,
}

/// The server's last step, not yet decrypted.
pub struct Reply {
    /// The step.
    pub step: Step,
    /// The traffic, and the workers.
    pub stats: Stats,
}

impl<R: Rounds + ?Sized> Running<R> {
    /// Returns the frame to send too.
    pub fn start(
        session: Session,
        query: Query,
        evaluation_keys: Option<Bytes>,
        rounds: Box<R>,
    ) -> Result<(Self, Bytes), Error> {
        let Session { version, stats, .. } = session;
        let mut running = Self {
            rounds,
            evaluation_keys,
            version,
            stats,
        };
        let frame = running.counted(Request::Query(query))?;
        Ok((running, frame))
    }

    fn counted(&mut self, request: Request) -> Result<Bytes, Error> {
        let frame = encode(request, self.version)?;
        self.stats.bytes_up += frame.len() as u64;
        Ok(frame)
    }
}

impl<R: Rounds + ?Sized> Machine for Running<R> {
    type Output = Reply;

    fn expected_bytes(&self) -> usize {
        self.rounds.expected_bytes().min(REPLY_BYTES) + FRAME_OVERHEAD_BYTES
    }

    fn receive(&mut self, frame: &[u8]) -> Result<Next<Reply>, Error> {
        match decode(frame, self.expected_bytes())?.0 {
            Response::Progress(fraction) => {
                let fraction = self.rounds.progress(fraction);
                // Zero is a bare heartbeat, which also comes while keys are on their way.
                let has_begun = fraction > 0.0 && fraction <= 1.0;
                Ok(Next::Wait(
                    has_begun.then_some(Progress::Scanning(fraction)),
                ))
            }
            Response::Failed(failure) => Err(Error::server(failure)),
            Response::NeedKeys => {
                let keys = self.evaluation_keys.take().ok_or_else(Error::out_of_turn)?;
                let keys = encode(Request::Keys(keys), self.version)?;
                self.stats.bytes_keys = (frame.len() + keys.len()) as u64;
                Ok(Next::SendKeys(keys))
            }
            Response::Step(step) => {
                self.stats.bytes_down += frame.len() as u64;
                let answer = self.rounds.answer(step)?;
                self.counted(Request::Step(answer)).map(Next::Send)
            }
            Response::Reply { step, workers_used } => {
                self.stats.bytes_down += frame.len() as u64;
                let stats = Stats {
                    workers_used,
                    ..self.stats
                };
                Ok(Next::Done(Reply { step, stats }))
            }
            Response::Schema(_) => Err(Error::out_of_turn()),
        }
    }
}
