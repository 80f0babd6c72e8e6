//! The actor that accepts conversations.

use std::sync::Arc;

use actix::{Actor, Context, Handler, Message, ResponseFuture};
use bytes::Bytes;
use hushql_actor::{Cache, Link, Seats};
use hushql_common::wire::{Failure, QueryId};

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
        Self(Arc::new(Shared {
            plans,
            services: Arc::new(Services {
                catalog,
                roster,
                limits,
                observer,
            }),
            keys: Cache::new(limits.key_cache_bytes),
            clients: Seats::new(limits.clients_at_once, "clients"),
            queries: Seats::new(limits.queries_at_once, "queries"),
        }))
    }
}

impl Actor for Coordinator {
    type Context = Context<Self>;
}

/// Hands a coordinator its end of a new client's stream of frames.
pub struct OpenConversation(pub Link<Bytes, Bytes>);

impl Message for OpenConversation {
    type Result = ();
}

impl Handler<OpenConversation> for Coordinator {
    type Result = ();

    fn handle(&mut self, OpenConversation(link): OpenConversation, _: &mut Context<Self>) {
        Conversation::serve(self.0.clone(), link);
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
