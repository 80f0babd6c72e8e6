//! Gets the workers ready for look-ups, whenever an indexed table or the set of workers changes.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use hushql_coordinator::{Coordinator, Roster, Warm};
use hushql_network::Discovery;

use super::stored::Stored;

const ROSTER_INTERVAL: Duration = Duration::from_millis(100);

/// A query that comes sooner does the warming itself.
pub async fn keep_warm(
    stored: Arc<Stored>,
    discovery: Arc<Discovery>,
    coordinator: Addr<Coordinator>,
) {
    let (mut workers, mut warmed, mut looks) =
        (Vec::new(), HashSet::new(), stored.tables.subscribe());
    loop {
        let now: Vec<_> = discovery
            .workers()
            .iter()
            .map(|worker| worker.name().to_owned())
            .collect();
        let has_changed = std::mem::replace(&mut workers, now) != workers;
        if !workers.is_empty() && (has_changed || looks.has_changed().unwrap_or(false)) {
            let tables = looks
                .borrow_and_update()
                .clone()
                .unwrap_or_default()
                .into_iter();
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
            warmed = current;
        }
        tokio::time::sleep(ROSTER_INTERVAL).await;
    }
}
