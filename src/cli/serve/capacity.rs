//! Watches whether a worker has the memory for the indexes in its store.

use std::time::Duration;

use hushql_plans::Capacity;
use hushql_store::Store;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

const INTERVAL: Duration = Duration::from_secs(5);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(4);

/// Why the worker cannot serve some table, now and from now on.
///
/// The words name no table, since `status` shows them to every token. The log names it.
pub async fn watch_shortfall(store: Store, capacity: Capacity) -> watch::Receiver<Option<String>> {
    let (sender, shortfall) = watch::channel(None);
    if !capacity.fits_every_index() {
        check(&store, capacity, &sender).await;
        actix::spawn(async move {
            loop {
                sleep(INTERVAL).await;
                check(&store, capacity, &sender).await;
            }
        });
    }
    shortfall
}

async fn check(store: &Store, capacity: Capacity, sender: &watch::Sender<Option<String>>) {
    // The check of the mount reports a store that does not answer.
    let Ok(Ok(tables)) = timeout(ANSWER_TIMEOUT, store.tables()).await else {
        return;
    };
    let largest = tables
        .iter()
        .filter_map(|table| Some((capacity.shortfall(&table.schema)?, &table.name)))
        .max();
    let cause = largest.map(|(shortfall, _)| shortfall.to_string());
    let before = sender.send_replace(cause.clone());
    if let Some((_, table)) = largest
        && before != cause
    {
        tracing::warn!(table, cause, "a table cannot be served");
    }
}
