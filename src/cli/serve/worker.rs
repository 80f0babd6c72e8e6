//! `hushql worker`.

use std::sync::Arc;

use actix::Actor;
use clap::Args;
use futures::FutureExt;
use futures::future::BoxFuture;
use hushql_common::wire::{Failure, TablePart};
use hushql_network::{Listener, Metrics, Role, WorkerService};
use hushql_plans::Source;
use hushql_store::ShardCache;
use hushql_table::Shard;
use hushql_worker::{Limits, OpenTask, Worker};

use super::flags::{ScanFlags, ServiceFlags};
use super::stops;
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
        let shards = ShardCache::new(super::open_store(&settings)?, settings.shard_cache_bytes());
        let metrics = Metrics::start(&settings, None).await?;
        let limits = Limits {
            key_cache_bytes: settings.key_cache_bytes(),
            ..Limits::default()
        };
        let shards = Arc::new(StoredShards(shards));
        let actor = Worker::new(hushql_plans::on_worker(shards), limits, metrics.clone()).start();
        let service = WorkerService::new(&settings, move |link| actor.do_send(OpenTask(link)))?;
        super::announce("worker", listener.address())?;
        Ok(service.serve(listener, metrics, stops).await?)
    })
}

struct StoredShards(ShardCache);

impl Source for StoredShards {
    fn shards<'a>(
        &'a self,
        part: &'a TablePart,
    ) -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>> {
        self.0.fetch(part).boxed()
    }
}
