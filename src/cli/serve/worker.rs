//! `hushql worker`.

use std::sync::Arc;

use actix::Actor;
use clap::Args;
use hushql_network::{Listener, Metrics, Role, WorkerService};
use hushql_worker::{Limits, OpenTask, Worker};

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
        let limits = Limits {
            key_cache_bytes: settings.key_cache_bytes(),
            ..Limits::default()
        };
        let plans = hushql_plans::on_worker(source, settings.index_cache_bytes());
        let actor = Worker::new(plans, limits, metrics.clone()).start();
        let service = WorkerService::new(&settings, move |link| actor.do_send(OpenTask(link)))?;
        super::announce("worker", listener.address())?;
        Ok(service.serve(listener, metrics, stops).await?)
    })
}
