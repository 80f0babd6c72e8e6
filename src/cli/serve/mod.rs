//! The commands that keep running: `coordinator`, `worker` and `cluster`.

mod capacity;
pub mod cluster;
pub mod coordinator;
mod flags;
mod stops;
mod stored;
mod warming;
pub mod worker;

use std::fmt::Display;
use std::io::Write;

use actix::System;
use tokio::runtime::Builder;

use crate::console;
use crate::error::CommandError;

const ANNOUNCEMENT: &str = "listening on ";

/// Runs a service's actors on this thread, and its sockets on others, so that health checks and
/// pings are answered while an actor is busy.
fn block_on(service: impl Future<Output = Result<(), CommandError>>) -> Result<(), CommandError> {
    let runtime = Builder::new_multi_thread()
        .worker_threads(2)
        .thread_name("hushql-network")
        .enable_all()
        .build()
        .map_err(|error| CommandError::Failed(format!("cannot start threads: {error}")))?;
    let runner = System::with_tokio_rt(move || runtime);
    let outcome = runner.block_on(service);
    // The process is about to end, and dropping the runtime would wait for any stuck DNS look-up.
    std::mem::forget(runner);
    outcome
}

fn announce(service: &str, address: impl Display) -> Result<(), CommandError> {
    tracing::info!(service, %address, version = env!("CARGO_PKG_VERSION"), "listening");
    console::print(|out| writeln!(out, "{ANNOUNCEMENT}{address}"))
}
