//! `hushql coordinator`.

use std::sync::Arc;

use actix::Actor;
use clap::Args;
use hushql_coordinator::{Coordinator, Limits, OpenConversation};
use hushql_network::{CoordinatorService, Discovery, Listener, Metrics, Role};
use hushql_plans::Seals;

use super::flags::{DiscoveryFlags, FrontFlags, ServiceFlags};
use super::stored::Stored;
use super::{stops, warming};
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
    let seals = Seals::new(
        (!settings.seal_key.is_empty()).then(|| settings.seal_key.clone().into()),
        settings.sealed_keys_per_day,
    )
    .map_err(CommandError::BadInput)?;
    if !settings.seal_key.is_empty() && settings.sealed_keys_per_day == 0 {
        tracing::warn!(
            "sealed tables have no ration, so a client can try any number of keys: set --sealed-keys-per-day"
        );
    }
    super::block_on(async {
        let stops = stops::listen(args.service.supervised)?;
        let listener = Listener::bind(Role::Coordinator, &settings).await?;
        let tables = Arc::new(Stored::open(&settings)?);
        tables.look().await;
        let discovery = Discovery::start(&settings, tables.greeting.subscribe()).await?;
        let metrics = Metrics::start(&settings, Some(discovery.clone())).await?;
        let actor = Coordinator::new(
            hushql_plans::on_coordinator(tables.clone(), settings.max_transforms, seals),
            tables.clone(),
            discovery.clone(),
            Limits {
                memory_bytes: settings.memory(Role::Coordinator).work,
                release_memory: hushql_lattice::kernels::release_spare_memory,
                key_cache_bytes: settings.key_cache_bytes(),
                queries_at_once: settings.queries_at_once,
                clients_at_once: settings.clients_at_once,
                ..Limits::default()
            },
            metrics.clone(),
        )
        .start();
        actix::spawn(tables.clone().keep_looking());
        actix::spawn(warming::keep_warm(
            tables.clone(),
            discovery.clone(),
            actor.clone(),
        ));
        let service = CoordinatorService::new(
            &settings,
            &listener,
            tables,
            discovery,
            move |link, caller| {
                actor.do_send(OpenConversation(link, caller));
            },
        )?;
        super::announce("coordinator", listener.address())?;
        Ok(service.serve(listener, metrics, stops).await?)
    })
}
