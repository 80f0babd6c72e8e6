//! A store whose files a test can see, and tables as lines of text.

use std::fmt::{Debug, Display};
use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use hushql_common::wire::TablePart;
use hushql_store::{
    Load, LoadMode, LoadOptions, ShardCache, Store, StoreError, TableInfo, VacuumOptions, Vacuumed,
};
use tempfile::TempDir;
use tokio::sync::Mutex;

use crate::s3_server::{self, Faults};

pub const HOUR: Duration = Duration::from_secs(3600);

pub struct Site {
    pub store: Store,
    pub root: PathBuf,
    pub faults: Arc<Mutex<Faults>>,
    _scratch: TempDir,
}

impl Site {
    pub async fn folder() -> Self {
        let scratch = TempDir::new().unwrap();
        let root = scratch.path().join("new/store");
        let store = Store::open_or_create(root.to_str().unwrap()).unwrap();
        Self {
            store,
            root,
            faults: Arc::default(),
            _scratch: scratch,
        }
    }

    pub async fn s3() -> Self {
        let scratch = TempDir::new().unwrap();
        let root = scratch.path().join("bucket/some/prefix");
        fs::create_dir_all(&root).unwrap();
        let faults = Arc::default();
        let environment = s3_server::start(scratch.path(), Arc::clone(&faults)).await;
        let store = Store::open_with("s3://bucket/some/prefix", environment).unwrap();
        Self {
            store,
            root,
            faults,
            _scratch: scratch,
        }
    }

    /// Begins to load rows of one cell into `t`, two to a shard.
    pub async fn begin(&self, mode: LoadMode, rows: &[&str]) -> Result<Load, StoreError> {
        let options = LoadOptions {
            mode,
            shard_rows: Some(2),
            ..LoadOptions::default()
        };
        let mut load = self.store.load("t", &["a"], &options).await?;
        for row in rows {
            load.push([*row].into_iter()).await?;
        }
        Ok(load)
    }

    pub async fn load(&self, mode: LoadMode, rows: &[&str]) -> Result<TableInfo, StoreError> {
        self.begin(mode, rows).await?.commit().await
    }

    /// The cells of `t`, as a worker with an empty cache would read them now.
    pub async fn cells(&self) -> Vec<String> {
        self.cells_of(&self.store.current("t").await.unwrap()).await
    }

    pub async fn cells_of(&self, part: &TablePart) -> Vec<String> {
        let shards = self.cache(0).fetch(part).await.unwrap();
        shards
            .iter()
            .flat_map(|shard| shard.cells().map(String::from))
            .collect()
    }

    pub async fn vacuum(&self, grace: Duration) -> Result<Vacuumed, StoreError> {
        self.store
            .vacuum(VacuumOptions {
                grace,
                ..Default::default()
            })
            .await
    }

    pub fn cache(&self, bytes: usize) -> ShardCache {
        ShardCache::new(self.store.clone(), bytes)
    }

    /// The files of `t` in its folder `shards` or `versions`.
    pub fn files(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.root.join("tables/t").join(folder)).unwrap();
        let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        files.sort();
        files
    }

    /// Makes all that has happened to `t` seem two hours old.
    pub fn let_time_pass(&self) {
        for file in [self.files("shards"), self.files("versions")].concat() {
            let file = File::options().write(true).open(file).unwrap();
            file.set_modified(SystemTime::now() - 2 * HOUR).unwrap();
        }
    }
}

#[track_caller]
pub fn assert_fails(outcome: Result<impl Debug, impl Display>, cause: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}
