//! A store, as the services read it.

use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use hushql::Bytes;
use hushql_common::wire::{Failure, TablePart};
use hushql_coordinator::{Caller, Catalog};
use hushql_network::proto::{Greeting, TableStatus, UnreadableTable};
use hushql_network::{Listing, Settings, Tables};
use hushql_plans::Source;
use hushql_store::{IndexReader, ShardCache, Store, TableInfo};
use hushql_table::Shard;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::error::CommandError;

const LOOK_INTERVAL: Duration = Duration::from_secs(5);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Stored {
    pub store: Store,
    shards: ShardCache,
    indexes: IndexReader,
    /// What the latest look found.
    pub tables: watch::Sender<Result<Vec<TableInfo>, String>>,
    /// One of those tables, for workers to check their stores by.
    pub greeting: watch::Sender<Greeting>,
}

impl Stored {
    pub fn open(settings: &Settings) -> Result<Self, CommandError> {
        let store = Store::open(&settings.store)?;
        Ok(Self {
            shards: ShardCache::new(store.clone(), settings.shard_cache_bytes()),
            indexes: IndexReader::new(store.clone()),
            tables: watch::Sender::new(Ok(Vec::new())),
            greeting: watch::Sender::default(),
            store,
        })
    }

    /// Asks the store for its tables.
    pub async fn look(&self) {
        let tables = match timeout(ANSWER_TIMEOUT, self.store.tables()).await {
            Ok(listed) => listed.map_err(|error| error.to_string()),
            Err(_) => Err("the store does not answer".into()),
        };
        if let Ok(tables) = &tables {
            let greeting = tables.first().map(|table| Greeting {
                table: table.name.clone(),
                version: table.version,
                ..Greeting::default()
            });
            self.greeting.send_replace(greeting.unwrap_or_default());
        }
        self.tables.send_replace(tables).ok();
    }

    pub async fn keep_looking(self: Arc<Self>) {
        loop {
            sleep(LOOK_INTERVAL).await;
            self.look().await;
        }
    }
}

impl Source for Stored {
    fn shards<'a>(
        &'a self,
        part: &'a TablePart,
    ) -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>> {
        self.shards.fetch(part).boxed()
    }

    fn shard_bytes<'a>(&'a self, part: &'a TablePart) -> BoxFuture<'a, Result<[u64; 2], Failure>> {
        self.shards.bytes(part).boxed()
    }

    fn trim(&self, limit: usize) -> usize {
        self.shards.trim(limit)
    }

    fn index_file<'a>(
        &'a self,
        part: &'a TablePart,
        salt: [u8; 16],
        tile: Option<usize>,
    ) -> BoxFuture<'a, Result<Bytes, Failure>> {
        self.indexes.read(part, salt, tile).boxed()
    }
}

impl Catalog for Stored {
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>> {
        self.store.current(table).boxed()
    }
}

impl Tables for Stored {
    fn problem(&self) -> Option<String> {
        self.tables.borrow().as_ref().err().cloned()
    }

    fn list<'a>(&'a self, caller: &'a Caller) -> BoxFuture<'a, Result<Listing, String>> {
        Box::pin(async {
            let inventory = self
                .store
                .inventory()
                .await
                .map_err(|error| error.to_string())?;
            let tables = inventory
                .tables
                .into_iter()
                .filter(|table| caller.may_read(&table.name))
                .map(|table| TableStatus {
                    name: table.name,
                    version: table.version,
                    rows: table.rows,
                    shards: table.shards as u64,
                });
            let unreadable = inventory.unreadable.iter().filter_map(|table| {
                let name = match &caller.tables {
                    Some(allowed) => allowed.iter().find(|name| table.is_named(name))?,
                    None => table.label(),
                };
                Some(UnreadableTable {
                    name: name.into(),
                    problem: table.problem(),
                })
            });
            Ok(Listing {
                tables: tables.collect(),
                unreadable: unreadable.collect(),
            })
        })
    }
}
