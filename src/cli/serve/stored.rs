//! A store, as the services read it.

use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use hushql::Bytes;
use hushql_common::wire::{Failure, TablePart};
use hushql_coordinator::Catalog;
use hushql_network::proto::TableStatus;
use hushql_network::{Settings, Tables};
use hushql_plans::Source;
use hushql_store::{IndexReader, ShardCache, Store};
use hushql_table::Shard;

use crate::error::CommandError;

pub struct Stored {
    pub store: Store,
    shards: ShardCache,
    indexes: IndexReader,
}

impl Stored {
    pub fn open(settings: &Settings) -> Result<Self, CommandError> {
        let store = Store::open(&settings.store)?;
        Ok(Self {
            shards: ShardCache::new(store.clone(), settings.shard_cache_bytes()),
            indexes: IndexReader::new(store.clone()),
            store,
        })
    }
}

impl Source for Stored {
    fn shards<'a>(
        &'a self,
        part: &'a TablePart,
    ) -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>> {
        self.shards.fetch(part).boxed()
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
    fn list(&self) -> BoxFuture<'_, Result<Vec<TableStatus>, String>> {
        Box::pin(async {
            let tables = self
                .store
                .tables()
                .await
                .map_err(|error| error.to_string())?;
            let statuses = tables.into_iter().map(|table| TableStatus {
                name: table.name,
                version: table.version,
                rows: table.rows,
                shards: table.shards as u64,
            });
            Ok(statuses.collect())
        })
    }
}
