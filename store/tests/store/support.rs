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
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientOptions, ObjectStore};
use tempfile::TempDir;
use tokio::sync::Mutex;

use crate::s3_server::{self, Faults};

pub const HOUR: Duration = Duration::from_secs(3600);

pub struct Site {
    pub store: Store,
    pub root: PathBuf,
    pub faults: Arc<Mutex<Faults>>,
    /// The same files, behind the store's back. On a real server, what it writes is old.
    objects: Box<dyn ObjectStore>,
    _scratch: TempDir,
}

impl Site {
    pub async fn folder() -> Self {
        let scratch = TempDir::new().unwrap();
        let root = scratch.path().join("new/store");
        let store = Store::open_or_create(root.to_str().unwrap()).unwrap();
        Self {
            store,
            objects: Box::new(LocalFileSystem::new_with_prefix(&root).unwrap()),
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
            objects: Box::new(LocalFileSystem::new_with_prefix(&root).unwrap()),
            root,
            faults,
            _scratch: scratch,
        }
    }

    /// On the MinIO server that `TEST_S3_ENDPOINT` names.
    pub async fn real_s3() -> Self {
        let (endpoint, prefix) = (
            std::env::var("TEST_S3_ENDPOINT").unwrap(),
            format!("{:x}", rand::random::<u64>()),
        );
        let environment = s3_server::variables(&endpoint);
        let old = [(
            "x-minio-source-mtime".parse().unwrap(),
            "2020-01-01T00:00:00Z".parse().unwrap(),
        )];
        let client = AmazonS3Builder::new().with_client_options(
            ClientOptions::new().with_default_headers(old.into_iter().collect()),
        );
        let client = (environment.iter()).fold(client, |client, (name, value)| {
            client.with_config(name.to_lowercase().parse().unwrap(), value)
        });
        Self {
            store: Store::open_with(&format!("s3://bucket/{prefix}"), environment).unwrap(),
            objects: Box::new(PrefixStore::new(
                client.with_bucket_name("bucket").build().unwrap(),
                prefix,
            )),
            root: PathBuf::new(),
            faults: Arc::default(),
            _scratch: TempDir::new().unwrap(),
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
    pub async fn files(&self, folder: &str) -> Vec<Path> {
        let listing = self
            .objects
            .list_with_delimiter(Some(&format!("tables/t/{folder}").into()))
            .await;
        let mut files: Vec<_> = listing
            .unwrap()
            .objects
            .into_iter()
            .map(|file| file.location)
            .collect();
        files.sort();
        files
    }

    pub async fn read(&self, file: &Path) -> Vec<u8> {
        self.objects
            .get(file)
            .await
            .unwrap()
            .bytes()
            .await
            .unwrap()
            .into()
    }

    pub async fn write(&self, file: &Path, content: &[u8]) {
        self.objects
            .put(file, content.to_vec().into())
            .await
            .unwrap();
    }

    pub async fn remove(&self, file: &Path) {
        self.objects.delete(file).await.unwrap();
    }

    /// Makes all that has happened to `t` seem at least two hours old.
    pub async fn let_time_pass(&self) {
        for file in [self.files("shards").await, self.files("versions").await].concat() {
            if self.root.as_os_str().is_empty() {
                self.write(&file, &self.read(&file).await).await;
            } else {
                let file = File::options()
                    .write(true)
                    .open(self.root.join(file.as_ref()))
                    .unwrap();
                file.set_modified(SystemTime::now() - 2 * HOUR).unwrap();
            }
        }
    }
}

#[track_caller]
pub fn assert_fails(outcome: Result<impl Debug, impl Display>, cause: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}
