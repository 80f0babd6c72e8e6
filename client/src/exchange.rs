//! The client's side of a conversation. Nothing here can decrypt. What is sent can depend on an
//! answer only through a [`Decision`], and only in a round that the query itself asked for.
//!
//! It is public for the paper's schemes, and is not part of the stable interface.

use std::sync::Arc;

use bytes::Bytes;
use hushql_common::schema::Schema;
use hushql_common::wire::{Decision, EncryptedQuery, Request, Response};
use hushql_common::{codec, limits};
use serde::Serialize;

use crate::{Conversation, Error, Progress, Stats, Transport};

/// An open conversation.
pub struct Exchange {
    conversation: Box<dyn Conversation>,
    stats: Stats,
}

/// What the server sent, when it is the client's turn.
pub enum Turn {
    /// The membership products. The server waits for a decision.
    Membership(Exchange, Vec<Bytes>),
    /// The counts. The server waits for a decision.
    Counts(Exchange, Vec<Bytes>),
    /// The reply, which is empty after an abort. The conversation is closed by now, so that not
    /// even the time of its closing depends on what the reply holds.
    End(Vec<Bytes>, Stats),
}

type OnProgress<'a> = &'a mut dyn FnMut(Progress);

impl Exchange {
    /// Opens a conversation, which pins the version of the table that the schema describes.
    pub fn open(transport: &dyn Transport, table: &str) -> Result<(Self, Arc<Schema>), Error> {
        let conversation = transport.open().map_err(Error::Transport)?;
        let mut exchange = Self {
            conversation,
            stats: Stats::default(),
        };
        match exchange.ask(
            &Request::<()>::Describe {
                table: table.into(),
            },
            &mut |_| {},
        )? {
            Response::Schema(schema) => {
                schema.validate().map_err(Error::damaged)?;
                Ok((exchange, schema))
            }
            _ => Err(Error::damaged("it is not the table's schema")),
        }
    }

    /// Sends the query, and the evaluation keys if the server asks for them.
    pub fn query<P: Serialize>(
        mut self,
        query: EncryptedQuery<P>,
        evaluation_keys: &Bytes,
        on_progress: OnProgress,
    ) -> Result<Turn, Error> {
        let mut response = self.ask(&Request::Query(query), on_progress)?;
        if matches!(response, Response::NeedKeys) {
            on_progress(Progress::SendingKeys);
            response = self.ask(&Request::<P>::Keys(evaluation_keys.clone()), on_progress)?;
        }
        self.turn(response)
    }

    /// Answers [`Turn::Membership`] or [`Turn::Counts`].
    pub fn decide<P: Serialize>(
        mut self,
        decision: Decision<P>,
        on_progress: OnProgress,
    ) -> Result<Turn, Error> {
        let response = self.ask(&Request::Decide(decision), on_progress)?;
        self.turn(response)
    }

    fn turn(self, response: Response) -> Result<Turn, Error> {
        match response {
            Response::Membership(products) => Ok(Turn::Membership(self, products)),
            Response::Counts(counts) => Ok(Turn::Counts(self, counts)),
            Response::Reply {
                ciphertexts,
                workers_used,
            } => Ok(Turn::End(
                ciphertexts,
                Stats {
                    workers_used,
                    ..self.stats
                },
            )),
            _ => Err(Error::damaged("it is not the query's reply")),
        }
    }

    fn ask<P: Serialize>(
        &mut self,
        request: &Request<P>,
        on_progress: OnProgress,
    ) -> Result<Response, Error> {
        let frame = codec::seal(request).map_err(Error::encryption)?;
        match request {
            Request::Keys(_) => self.stats.bytes_keys += frame.len() as u64,
            _ => self.stats.bytes_up += frame.len() as u64,
        }
        self.conversation.send(frame).map_err(Error::Transport)?;
        loop {
            let frame = self.conversation.receive().map_err(Error::Transport)?;
            match codec::open(&frame, limits::RESPONSE_FRAME_BYTES).map_err(Error::damaged)? {
                // Zero is a bare heartbeat, which also comes while keys are on their way.
                Response::Progress(fraction) if fraction > 0.0 && fraction <= 1.0 => {
                    on_progress(Progress::Scanning(fraction));
                }
                Response::Progress(_) => {}
                Response::Failed(failure) => return Err(Error::server(failure)),
                Response::NeedKeys => {
                    self.stats.bytes_keys += frame.len() as u64;
                    return Ok(Response::NeedKeys);
                }
                response => {
                    self.stats.bytes_down += frame.len() as u64;
                    return Ok(response);
                }
            }
        }
    }
}
