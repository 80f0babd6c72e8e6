//! Finds workers through DNS, and keeps checking their health.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::future::join_all;
use hushql_coordinator::{Roster, WorkerHandle};
use tokio::net::lookup_host;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::reload::Reloaded;
use super::remote_worker::RemoteWorker;
use super::settings::host;
use crate::proto::{Greeting, WorkerStatus};
use crate::{Error, Settings, Tokens, Trust, channel};

const RESOLVE_INTERVAL: Duration = Duration::from_secs(2);
const HEALTHY_INTERVAL: Duration = Duration::from_secs(1);
/// Shorter, so that a worker that starts or recovers is soon put to use.
const UNHEALTHY_INTERVAL: Duration = Duration::from_millis(250);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_CHECK_WAIT: Duration = Duration::from_secs(1);

/// The workers behind the names in `workers_at`.
pub struct Discovery {
    names: Vec<Name>,
    tokens: Reloaded<Tokens>,
    greeting: watch::Receiver<Greeting>,
    known: watch::Sender<Known>,
    awaited: usize,
    /// Whether `awaited` workers were ever healthy at once.
    assembled: AtomicBool,
}

struct Name {
    host_and_port: String,
    trust: Reloaded<Option<Trust>>,
}

#[derive(Default)]
struct Known {
    members: BTreeMap<SocketAddr, Arc<Member>>,
    unresolved: Vec<WorkerStatus>,
}

struct Member {
    /// An index into the names.
    name: usize,
    worker: Arc<RemoteWorker>,
    /// What its channel was made with.
    trust: Arc<Option<Trust>>,
    greeting: watch::Receiver<Greeting>,
    /// Its answer to the greeting, or why there was none. `None` until the first check ends.
    health: watch::Sender<Option<Result<Greeting, String>>>,
}

impl Discovery {
    /// Looks for workers now, so that the first query finds them, and then until it is dropped.
    /// Each is told `greeting`, to check its store by.
    pub async fn start(
        settings: &Settings,
        greeting: watch::Receiver<Greeting>,
    ) -> Result<Arc<Self>, Error> {
        let name = |entry: &str| {
            let host = host(entry).ok_or_else(|| {
                Error::Setting(format!(
                    "--workers-at needs HOST:PORT[,…], and {entry:?} is no HOST:PORT"
                ))
            })?;
            let (own, host) = (settings.clone(), host.to_owned());
            let trust = Reloaded::new(&[&settings.tls_ca], move || own.worker_trust(&host))?;
            Ok(Name {
                host_and_port: entry.into(),
                trust,
            })
        };
        let own = settings.clone();
        let discovery = Arc::new(Self {
            names: settings.workers().map(name).collect::<Result<_, Error>>()?,
            tokens: Reloaded::new(&[&settings.worker_token_file], move || own.worker_tokens())?,
            greeting,
            known: watch::Sender::default(),
            awaited: settings.await_workers,
            assembled: AtomicBool::new(false),
        });
        discovery.refresh().await;
        let first_checks = discovery.members().into_iter().map(|member| async move {
            let _ = member.health.subscribe().wait_for(Option::is_some).await;
        });
        // A worker that is slow to answer joins later.
        let _ = timeout(FIRST_CHECK_WAIT, join_all(first_checks)).await;
        tokio::spawn(keep_resolving(Arc::downgrade(&discovery)));
        Ok(discovery)
    }

    /// Why the workers cannot serve a query, if they cannot.
    pub(crate) fn problem(&self) -> Option<String> {
        let (healthy, awaited) = (self.workers().len(), self.awaited);
        if healthy >= awaited {
            self.assembled.store(true, Ordering::Relaxed);
        }
        if healthy == 0 {
            Some("no worker is available".into())
        } else if !self.assembled.load(Ordering::Relaxed) {
            Some(format!("only {healthy} of {awaited} workers are up"))
        } else {
            self.shortfall()
        }
    }

    /// Why some table cannot be served, if every healthy worker says that it cannot serve one.
    fn shortfall(&self) -> Option<String> {
        let members = self.members();
        let healthy = members.iter().filter(|member| member.is_healthy());
        let shortfalls: Option<Vec<_>> = healthy
            .map(|member| {
                Some(format!(
                    "worker {}: {}",
                    member.worker.name,
                    member.shortfall()?
                ))
            })
            .collect();
        shortfalls?.into_iter().next()
    }

    pub(crate) fn statuses(&self) -> Vec<WorkerStatus> {
        let known = self.known.borrow();
        let members = known.members.values().map(|member| WorkerStatus {
            address: member.worker.name.clone(),
            problem: match &*member.health.borrow() {
                Some(health) => health.clone().err().unwrap_or_default(),
                None => "it has not answered yet".into(),
            },
            shortfall: member.shortfall().unwrap_or_default(),
        });
        members.chain(known.unresolved.clone()).collect()
    }

    fn members(&self) -> Vec<Arc<Member>> {
        self.known.borrow().members.values().cloned().collect()
    }

    async fn refresh(&self) {
        let lookups = self.names.iter().map(|name| resolve(&name.host_and_port));
        let resolved = join_all(lookups).await;
        let before = self.known.borrow().members.clone();
        let mut now = Known::default();
        for (name, addresses) in resolved.into_iter().enumerate() {
            let found = addresses.and_then(|addresses| {
                for address in addresses {
                    let member = match now.members.get(&address).or(before.get(&address)) {
                        // New certificates to trust matter only to a worker that the old ones fail.
                        Some(member)
                            if member.is_healthy()
                                || Arc::ptr_eq(
                                    &member.trust,
                                    &self.names[member.name].trust.get(),
                                ) =>
                        {
                            member.clone()
                        }
                        _ => self.enlist(name, address).map_err(|e| e.to_string())?,
                    };
                    now.members.insert(address, member);
                }
                Ok(())
            });
            if let Err(problem) = found {
                // An outage of DNS must not cost the workers that still answer.
                let mut kept = before.clone();
                kept.retain(|_, member| member.name == name && member.is_healthy());
                now.members.extend(kept);
                let address = self.names[name].host_and_port.clone();
                now.unresolved.push(WorkerStatus {
                    address,
                    problem,
                    ..WorkerStatus::default()
                });
            }
        }
        self.known.send_replace(now);
    }

    fn enlist(&self, name: usize, address: SocketAddr) -> Result<Arc<Member>, Error> {
        let trust = self.names[name].trust.get();
        let scheme = if trust.is_some() { "https" } else { "http" };
        let member = Arc::new(Member {
            name,
            worker: Arc::new(RemoteWorker {
                name: address.to_string(),
                channel: channel::open(&format!("{scheme}://{address}"), (*trust).as_ref())?,
                tokens: self.tokens.clone(),
            }),
            trust,
            greeting: self.greeting.clone(),
            health: watch::Sender::new(None),
        });
        tokio::spawn(keep_checking(Arc::downgrade(&member)));
        Ok(member)
    }
}

impl Roster for Discovery {
    fn workers(&self) -> Vec<Arc<dyn WorkerHandle>> {
        let members = self.members();
        let healthy = members.iter().filter(|member| member.is_healthy());
        healthy.map(|member| member.worker.clone() as _).collect()
    }
}

impl Member {
    fn is_healthy(&self) -> bool {
        matches!(*self.health.borrow(), Some(Ok(_)))
    }

    /// Why it cannot serve some table, although it is healthy.
    fn shortfall(&self) -> Option<String> {
        match &*self.health.borrow() {
            Some(Ok(answer)) if !answer.shortfall.is_empty() => Some(answer.shortfall.clone()),
            _ => None,
        }
    }

    async fn check(&self) {
        let greeting = self.greeting.borrow().clone();
        let health = match timeout(ANSWER_TIMEOUT, self.worker.probe(greeting)).await {
            Ok(outcome) => outcome.map_err(|status| channel::cause(&status)),
            Err(_) => Err("it does not answer its health check".into()),
        };
        let before = self.health.send_replace(Some(health.clone()));
        if before.map(|health| health.is_ok()) != Some(health.is_ok()) {
            let worker = &self.worker.name;
            match health {
                Ok(_) => tracing::info!(worker, "worker up"),
                Err(cause) => tracing::warn!(worker, cause, "worker down"),
            }
        }
    }
}

async fn resolve(name: &str) -> Result<Vec<SocketAddr>, String> {
    let mut addresses: Vec<_> = timeout(ANSWER_TIMEOUT, lookup_host(name))
        .await
        .map_err(|_| "DNS does not answer")?
        .map_err(|error| error.to_string())?
        .collect();
    // A host with addresses of both families is still one worker.
    if addresses.iter().any(SocketAddr::is_ipv4) {
        addresses.retain(SocketAddr::is_ipv4);
    }
    Ok(addresses)
}

async fn keep_resolving(discovery: Weak<Discovery>) {
    loop {
        sleep(RESOLVE_INTERVAL).await;
        match discovery.upgrade() {
            Some(discovery) => discovery.refresh().await,
            None => return,
        }
    }
}

/// Each worker has its own loop, so that a hung one delays no news of the others.
async fn keep_checking(member: Weak<Member>) {
    while let Some(member) = member.upgrade() {
        member.check().await;
        let pause = if member.is_healthy() {
            HEALTHY_INTERVAL
        } else {
            UNHEALTHY_INTERVAL
        };
        drop(member);
        sleep(pause).await;
    }
}
