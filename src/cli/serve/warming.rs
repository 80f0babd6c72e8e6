//! Gets the workers ready for look-ups, whenever an indexed table or the set of workers changes.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::Addr;
use hushql_coordinator::{Coordinator, Roster, Warm};
use hushql_network::Discovery;
use hushql_store::Store;

const ROSTER_INTERVAL: Duration = Duration::from_millis(100);
/// Longer, since each look lists the store. A query that comes sooner does the warming itself.
const STORE_INTERVAL: Duration = Duration::from_secs(5);

pub async fn keep_warm(store: Store, discovery: Arc<Discovery>, coordinator: Addr<Coordinator>) {
    let (mut workers, mut warmed, mut looked) = (Vec::new(), HashSet::new(), Instant::now());
    loop {
        let now: Vec<_> = discovery
            .workers()
            .iter()
            .map(|worker| worker.name().to_owned())
            .collect();
        let has_changed = std::mem::replace(&mut workers, now) != workers;
        if !workers.is_empty() && (has_changed || looked.elapsed() >= STORE_INTERVAL) {
            let tables = store.tables().await.unwrap_or_default().into_iter();
            let indexed = tables.filter(|table| !table.schema.indexes.is_empty());
            let current: HashSet<_> = indexed.map(|table| (table.name, table.version)).collect();
            for (table, _) in current
                .iter()
                .filter(|table| has_changed || !warmed.contains(*table))
            {
                if let Ok(Err(failure)) = coordinator.send(Warm(table.clone())).await {
                    tracing::warn!(table, cause = failure.message, "warming failed");
                }
            }
            (warmed, looked) = (current, Instant::now());
        }
        tokio::time::sleep(ROSTER_INTERVAL).await;
    }
}
