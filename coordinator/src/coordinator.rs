//! The actor that accepts conversations.

use std::sync::Arc;

use actix::{Actor, Context, Handler, Message, ResponseFuture};
use bytes::Bytes;
use hushql_actor::{Cache, Link, Memory, Seats};
use hushql_common::wire::{Failure, QueryId};

use crate::caller::Caller;
use crate::conversation::{Conversation, Shared};
use crate::limits::Limits;
use crate::observer::Observer;
use crate::plan::Plan;
use crate::run::Run;
use crate::services::{Catalog, Roster, Services};
use crate::task::Supervisor;

/// The actor that accepts conversations.
pub struct Coordinator(Arc<Shared>);

impl Coordinator {
    /// A coordinator that serves these plans on the catalog's tables, with the roster's workers.
    pub fn new(
        plans: Vec<Arc<dyn Plan>>,
        catalog: Arc<dyn Catalog>,
        roster: Arc<dyn Roster>,
        limits: Limits,
        observer: Arc<dyn Observer>,
    ) -> Self {
        // Keys arrive before their query has set anything aside, so their part is fixed.
        let key_cache_bytes = (limits.key_cache_bytes as u64).min(limits.memory_bytes / 8);
        let memory = Memory::new(limits.memory_bytes - key_cache_bytes, limits.release_memory);
        Self(Arc::new(Shared {
            plans,
            services: Arc::new(Services {
                catalog,
                roster,
                limits,
                memory,
                observer,
            }),
            keys: Cache::new(key_cache_bytes as usize),
            clients: Seats::new(limits.clients_at_once, "clients"),
            queries: Seats::new(limits.queries_at_once, "queries"),
        }))
    }
}

impl Actor for Coordinator {
    type Context = Context<Self>;
}

/// Hands a coordinator its end of a new client's stream of frames.
pub struct OpenConversation(pub Link<Bytes, Bytes>, pub Caller);

impl Message for OpenConversation {
    type Result = ();
}

impl Handler<OpenConversation> for Coordinator {
    type Result = ();

    fn handle(&mut self, OpenConversation(link, caller): OpenConversation, _: &mut Context<Self>) {
        Conversation::serve(self.0.clone(), link, caller);
    }
}

/// Has every plan get the workers ready for a table's current version. It answers once they are.
pub struct Warm(pub String);

impl Message for Warm {
    type Result = Result<(), Failure>;
}

impl Handler<Warm> for Coordinator {
    type Result = ResponseFuture<Result<(), Failure>>;

    fn handle(&mut self, Warm(table): Warm, _: &mut Context<Self>) -> Self::Result {
        let shared = self.0.clone();
        Box::pin(async move {
            let table = shared.services.catalog.current(&table).await?;
            for plan in &shared.plans {
                for accepted in plan.warm(&table) {
                    let supervisor = Supervisor::new(
                        QueryId::random(),
                        shared.services.clone(),
                        plan.name(),
                        None,
                    );
                    Run::to_end(table.clone(), supervisor.into(), None, accepted.rounds).await?;
                }
            }
            Ok(())
        })
    }
}
