//! `hushql coordinator`.

use std::sync::Arc;

use actix::Actor;
use clap::Args;
use futures::FutureExt;
use futures::future::BoxFuture;
use hushql_common::wire::{Failure, TablePart};
use hushql_coordinator::{Catalog, Coordinator, Limits, OpenConversation};
use hushql_network::proto::TableStatus;
use hushql_network::{CoordinatorService, Discovery, Listener, Metrics, Role, Tables};
use hushql_store::Store;

use super::flags::{DiscoveryFlags, FrontFlags, ServiceFlags};
use super::stops;
use crate::error::CommandError;

#[derive(Args)]
pub struct CoordinatorArgs {
    #[command(flatten)]
    service: ServiceFlags,
    #[command(flatten)]
    discovery: DiscoveryFlags,
    #[command(flatten)]
    front: FrontFlags,
}

pub fn run(args: CoordinatorArgs) -> Result<(), CommandError> {
    let more = (&args.discovery, &args.front);
    let settings = args.service.settings(Role::Coordinator, more)?;
    super::block_on(async {
        let stops = stops::listen(args.service.supervised)?;
        let listener = Listener::bind(Role::Coordinator, &settings).await?;
        let tables = Arc::new(StoredTables(super::open_store(&settings)?));
        let discovery = Discovery::start(&settings).await?;
        let metrics = Metrics::start(&settings, Some(discovery.clone())).await?;
        let actor = Coordinator::new(
            hushql_plans::on_coordinator(settings.max_transforms),
            tables.clone(),
            discovery.clone(),
            Limits {
                key_cache_bytes: settings.key_cache_bytes(),
                queries_at_once: settings.queries_at_once,
                clients_at_once: settings.clients_at_once,
                ..Limits::default()
            },
            metrics.clone(),
        )
        .start();
        let service = CoordinatorService::new(&settings, tables, discovery, move |link| {
            actor.do_send(OpenConversation(link));
        })?;
        super::announce("coordinator", listener.address())?;
        Ok(service.serve(listener, metrics, stops).await?)
    })
}

struct StoredTables(Store);

impl Catalog for StoredTables {
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>> {
        self.0.current(table).boxed()
    }
}

impl Tables for StoredTables {
    fn list(&self) -> BoxFuture<'_, Result<Vec<TableStatus>, String>> {
        Box::pin(async {
            let tables = self.0.tables().await.map_err(|error| error.to_string())?;
            let statuses = tables.into_iter().map(|table| TableStatus {
                name: table.name,
                version: table.version,
                rows: table.rows,
                shards: table.shards as u64,
            });
            Ok(statuses.collect())
        })
    }
}
