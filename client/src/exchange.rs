//! The client's side of a conversation. Nothing here can decrypt, so nothing that it sends can
//! depend on an answer.

use std::sync::Arc;

use bytes::Bytes;
use hushql_common::schema::Schema;
use hushql_common::wire::{EncryptedQuery, Request, Response};
use hushql_common::{codec, limits};

use crate::{Conversation, Error, Progress, Stats, Transport};

pub(crate) struct Exchange {
    conversation: Box<dyn Conversation>,
    stats: Stats,
}

impl Exchange {
    /// Opens a conversation, which pins the version of the table that the schema describes.
    pub(crate) fn open(
        transport: &dyn Transport,
        table: &str,
    ) -> Result<(Self, Arc<Schema>), Error> {
        let conversation = transport.open().map_err(Error::Transport)?;
        let mut exchange = Self {
            conversation,
            stats: Stats::default(),
        };
        match exchange.ask(
            &Request::Describe {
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

    /// Returns the encrypted reply. The conversation is closed by then, so that not even the time
    /// of its closing depends on what the reply holds.
    pub(crate) fn query(
        mut self,
        query: EncryptedQuery,
        evaluation_keys: &Bytes,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<(Vec<Bytes>, Stats), Error> {
        let mut response = self.ask(&Request::Query(query), on_progress)?;
        if matches!(response, Response::NeedKeys) {
            on_progress(Progress::SendingKeys);
            response = self.ask(&Request::Keys(evaluation_keys.clone()), on_progress)?;
        }
        match response {
            Response::Reply {
                ciphertexts,
                workers_used,
            } => Ok((
                ciphertexts,
                Stats {
                    workers_used,
                    ..self.stats
                },
            )),
            _ => Err(Error::damaged("it is not the query's reply")),
        }
    }

    fn ask(
        &mut self,
        request: &Request,
        on_progress: &mut dyn FnMut(Progress),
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
