//! Prometheus metrics. None depends on anything that the server should not know.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use hushql_coordinator::Roster;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tonic::Status;

use super::connections::Connections;
use crate::{Discovery, Error, Role, Settings, server::listener};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// One process's metrics. Its units of work are queries on a coordinator, and tasks on a worker.
pub struct Metrics {
    ended: Family<[(&'static str, &'static str); 1], Counter>,
    running: Gauge,
    seconds: Histogram,
    key_uploads: Counter,
    rejected_calls: Counter,
    reply_bytes: Counter,
    tasks_redone: Counter,
    sealed_keys: Counter,
    rations_spent: Counter,
    workers: Gauge,
}

impl Metrics {
    /// Serves `GET /metrics`, if the settings ask for it. Only a coordinator has a `discovery`.
    pub async fn start(
        settings: &Settings,
        discovery: Option<Arc<Discovery>>,
    ) -> Result<Arc<Self>, Error> {
        let metrics = Arc::new(Self {
            ended: Family::default(),
            running: Gauge::default(),
            seconds: Histogram::new(exponential_buckets(0.125 / 16.0, 2.0, 18)),
            key_uploads: Counter::default(),
            rejected_calls: Counter::default(),
            reply_bytes: Counter::default(),
            tasks_redone: Counter::default(),
            sealed_keys: Counter::default(),
            rations_spent: Counter::default(),
            workers: Gauge::default(),
        });
        if settings.metrics_listen.is_empty() {
            return Ok(metrics);
        }
        let registry = Arc::new(metrics.registry(match discovery {
            Some(_) => Role::Coordinator,
            None => Role::Worker,
        }));
        let workers = metrics.workers.clone();
        let page = move || async move {
            if let Some(discovery) = discovery {
                workers.set(discovery.workers().len() as i64);
            }
            let mut text = String::new();
            encode(&mut text, &registry)
                .map(|()| ([(CONTENT_TYPE, OPEN_METRICS)], text))
                .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
        };
        let address = listener::resolve("metrics_listen", &settings.metrics_listen)?;
        let (socket, address) = listener::bind(address).await?;
        tracing::info!(%address, "serving metrics");
        let router = Router::new().route("/metrics", get(page));
        let stall = Duration::from_secs(settings.stall_seconds.into());
        let connections = Connections::for_monitors(router, address.port(), stall);
        tokio::spawn(Arc::new(connections).accept(socket));
        Ok(metrics)
    }

    pub(crate) fn rejected(&self, status: &Status) {
        self.rejected_calls.inc();
        // Not `info`: anyone who can connect could fill the log.
        tracing::debug!(cause = status.message(), "call rejected");
    }

    fn registry(&self, role: Role) -> Registry {
        let (unit, units, outcomes): (_, _, &[_]) = match role {
            Role::Coordinator => (
                "query",
                "queries",
                &["answered", "failed", "abandoned", "refused"],
            ),
            Role::Worker => ("task", "tasks", &["finished", "failed", "cancelled"]),
        };
        // A counter that first appears at one shows no increase.
        outcomes
            .iter()
            .for_each(|&outcome| drop(self.ended.get_or_create(&[("outcome", outcome)])));
        let mut registry = Registry::with_prefix("hushql");
        registry.register(units, "Work that ended, by outcome", self.ended.clone());
        let name = format!("{units}_running");
        registry.register(name, "Work in progress", self.running.clone());
        let name = format!("{unit}_seconds");
        registry.register(name, "Time to a result", self.seconds.clone());
        let help = "Evaluation keys received";
        registry.register("key_uploads", help, self.key_uploads.clone());
        let help = "Calls with a wrong token or version";
        registry.register("rejected_calls", help, self.rejected_calls.clone());
        if role == Role::Coordinator {
            registry.register("reply_bytes", "Bytes of replies", self.reply_bytes.clone());
            let help = "Tasks given to another worker";
            registry.register("tasks_redone", help, self.tasks_redone.clone());
            registry.register(
                "sealed_keys",
                "Keys of sealed tables that were evaluated",
                self.sealed_keys.clone(),
            );
            registry.register(
                "ration_refusals",
                "Queries refused because a token's ration was spent",
                self.rations_spent.clone(),
            );
            registry.register("workers", "Healthy workers", self.workers.clone());
        }
        registry
    }

    fn count(&self, outcome: &'static str) {
        self.ended.get_or_create(&[("outcome", outcome)]).inc();
    }

    fn end(&self, outcome: &'static str) {
        self.running.dec();
        self.count(outcome);
    }
}

impl hushql_coordinator::Observer for Metrics {
    fn observe(&self, event: hushql_coordinator::Event) {
        use hushql_coordinator::Event;
        match event {
            Event::QueryStarted => _ = self.running.inc(),
            Event::QueryAnswered { elapsed, bytes } => {
                self.seconds.observe(elapsed.as_secs_f64());
                self.reply_bytes.inc_by(bytes as u64);
                self.end("answered");
            }
            Event::QueryFailed => self.end("failed"),
            Event::QueryTurnedAway => self.end("refused"),
            Event::QueryAbandoned => self.end("abandoned"),
            Event::QueryRefused => self.count("refused"),
            Event::SealedKeys(count) => _ = self.sealed_keys.inc_by(count),
            Event::RationSpent => _ = self.rations_spent.inc(),
            Event::TaskRedone => _ = self.tasks_redone.inc(),
            Event::KeysUploaded { .. } => _ = self.key_uploads.inc(),
        }
    }
}

impl hushql_worker::Observer for Metrics {
    fn observe(&self, event: hushql_worker::Event) {
        use hushql_worker::Event;
        match event {
            Event::TaskStarted => _ = self.running.inc(),
            Event::TaskFinished { elapsed } => {
                self.seconds.observe(elapsed.as_secs_f64());
                self.end("finished");
            }
            Event::TaskFailed => self.end("failed"),
            Event::TaskCancelled => self.end("cancelled"),
            Event::KeysUploaded { .. } => _ = self.key_uploads.inc(),
        }
    }
}
