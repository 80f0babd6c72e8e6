//! `hushql cluster`: a coordinator and workers, as child processes.

use std::process::{ExitStatus, Stdio};
use std::{env, io};

use clap::Args;
use futures::StreamExt;
use futures::future::{select_all, try_join_all};
use hushql_network::{Role, Settings};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStdin, Command};

use super::flags::{self, FrontFlags, ScanFlags, ServiceFlags};
use super::stops::{self, Stops};
use crate::error::CommandError;

/// The least that a process is given of the machine's memory: enough for most queries.
const SHARED_MIB: u64 = 1024;

#[derive(Args)]
pub struct ClusterArgs {
    /// Worker processes to start
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=256))]
    workers: u16,
    #[command(flatten)]
    service: ServiceFlags,
    #[command(flatten)]
    front: FrontFlags,
    #[command(flatten)]
    scan: ScanFlags,
}

pub fn run(args: ClusterArgs) -> Result<(), CommandError> {
    let more = (&args.front, &args.scan);
    let mut settings = args.service.settings(Role::Coordinator, more)?;
    // The workers are on loopback, where a token keeps out the machine's other users.
    settings.tls_ca.clear();
    if settings.worker_token.is_empty() && settings.worker_token_file.is_empty() {
        settings.worker_token = format!("{:032x}", rand::random::<u128>());
    }
    if settings.memory_mib == 0 {
        settings.memory_mib =
            (settings.default_memory_mib() / (u64::from(args.workers) + 1)).max(SHARED_MIB);
    }
    let worker_settings = Settings {
        listen: "127.0.0.1:0".into(),
        metrics_listen: String::new(),
        tls_cert: String::new(),
        tls_key: String::new(),
        token: String::new(),
        seal_key: String::new(),
        ..settings.clone()
    };
    super::block_on(async {
        let stops = stops::listen(false)?;
        // Reported here once, rather than by every child.
        hushql_store::Store::open(&settings.store)?;
        let starting = (0..args.workers).map(|_| Process::start("worker", &worker_settings));
        let workers = try_join_all(starting).await?;
        let addresses: Vec<_> = workers.iter().map(|worker| &*worker.address).collect();
        settings.workers_at = addresses.join(",");
        settings.await_workers = workers.len();
        let coordinator = Process::start("coordinator", &settings).await?;
        super::announce("cluster", &coordinator.address)?;
        supervise(coordinator, workers, worker_settings, stops).await
    })
}

/// Restarts a worker that ends. Stops the coordinator before the workers that its queries need.
async fn supervise(
    mut coordinator: Process,
    mut workers: Vec<Process>,
    mut worker_settings: Settings,
    mut stops: Stops,
) -> Result<(), CommandError> {
    let ending = loop {
        let exits = workers.iter_mut().map(|w| Box::pin(w.child.wait()));
        let exits = select_all(exits);
        let lost = tokio::select! {
            biased;
            _ = stops.next() => None,
            ending = coordinator.child.wait() => break ending,
            (_, index, _) = exits => Some(index),
        };
        let Some(index) = lost else {
            break coordinator.drain(&mut stops).await;
        };
        worker_settings.listen = workers[index].address.clone();
        tracing::warn!(worker = worker_settings.listen, "restarting a worker");
        workers[index] = Process::start("worker", &worker_settings).await?;
    };
    for worker in &mut workers {
        // With the coordinator gone, nobody waits for a worker's results.
        let _ = worker.child.kill().await;
    }
    match ending {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(failed("coordinator", format!("it ended with {status}"))),
        Err(error) => Err(failed("coordinator", error)),
    }
}

/// A child, which ends by itself when its pipe of orders closes.
struct Process {
    child: Child,
    orders: ChildStdin,
    address: String,
}

impl Process {
    /// Returns once the child is listening.
    async fn start(service: &str, settings: &Settings) -> Result<Self, CommandError> {
        let failure = |error: io::Error| failed(service, error);
        // Variables, since any user can read a command line.
        let variables = flags::pairs(settings)?.into_iter();
        let mut command = Command::new(env::current_exe().map_err(failure)?);
        command
            .args([service, "--supervised"])
            .env_remove("HUSHQL_CONFIG")
            .envs(variables.map(|(key, value)| (Settings::variable(&key), value)))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .kill_on_drop(true);
        // Ctrl-C must reach this process alone, which then stops the others in order.
        #[cfg(unix)]
        command.process_group(0);
        let mut child = command.spawn().map_err(failure)?;
        let (Some(orders), Some(out)) = (child.stdin.take(), child.stdout.take()) else {
            return Err(failed(service, "it has no pipes"));
        };
        let line = BufReader::new(out).lines().next_line().await;
        let line = line.map_err(failure)?.unwrap_or_default();
        match line.strip_prefix(super::ANNOUNCEMENT) {
            Some(address) => Ok(Self {
                child,
                orders,
                address: address.into(),
            }),
            None => Err(match child.wait().await.map_err(failure)?.code() {
                Some(2) => CommandError::BadInput(format!("the {service} refused its settings")),
                _ => failed(service, "it did not start"),
            }),
        }
    }

    /// Passes on this stop and each further one, until the child ends.
    async fn drain(&mut self, stops: &mut Stops) -> io::Result<ExitStatus> {
        loop {
            // It fails only if the child has ended, which the wait then reports.
            let _ = self.orders.write_all(b"\n").await;
            tokio::select! {
                ending = self.child.wait() => return ending,
                Some(()) = stops.next() => {}
            }
        }
    }
}

fn failed(service: &str, cause: impl std::fmt::Display) -> CommandError {
    CommandError::Failed(format!("the {service} failed: {cause}"))
}
