//! `hushql worker`.

use std::sync::Arc;

use actix::Actor;
use clap::Args;
use hushql_network::{Listener, Metrics, Mount, Role, WorkerService};
use hushql_plans::Capacity;
use hushql_worker::{Limits, OpenTask, Worker};

use super::capacity::watch_shortfall;
use super::flags::{ScanFlags, ServiceFlags};
use super::stops;
use super::stored::Stored;
use crate::error::CommandError;

#[derive(Args)]
pub struct WorkerArgs {
    #[command(flatten)]
    service: ServiceFlags,
    #[command(flatten)]
    scan: ScanFlags,
}

pub fn run(args: WorkerArgs) -> Result<(), CommandError> {
    let settings = args.service.settings(Role::Worker, (&args.scan, ()))?;
    rayon::ThreadPoolBuilder::new()
        .num_threads(settings.threads)
        .build_global()
        .map_err(|error| CommandError::Failed(format!("cannot start threads: {error}")))?;
    super::block_on(async {
        let stops = stops::listen(args.service.supervised)?;
        let listener = Listener::bind(Role::Worker, &settings).await?;
        let source = Arc::new(Stored::open(&settings)?);
        let metrics = Metrics::start(&settings, None).await?;
        let store = source.store.clone();
        let mount = Mount::start(move |table| {
            let store = store.clone();
            Box::pin(async move {
                store.check().await.map_err(|error| error.to_string())?;
                // A table in a later format is there all the same.
                Ok(store.newest_version(&table).await.unwrap_or(u64::MAX))
            })
        });
        let limits = Limits {
            memory_bytes: settings.memory(Role::Worker).work,
            release_memory: hushql_lattice::kernels::release_spare_memory,
            key_cache_bytes: settings.key_cache_bytes(),
            ..Limits::default()
        };
        let capacity = Capacity {
            bytes: limits.memory_bytes,
        };
        let shortfall = watch_shortfall(source.store.clone(), capacity).await;
        let plans = hushql_plans::on_worker(source, settings.index_cache_bytes());
        let actor = Worker::new(plans, limits, metrics.clone()).start();
        let service =
            WorkerService::new(&settings, &listener, mount.await, shortfall, move |link| {
                actor.do_send(OpenTask(link))
            })?;
        super::announce("worker", listener.address())?;
        Ok(service.serve(listener, metrics, stops).await?)
    })
}
