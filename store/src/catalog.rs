//! Which tables there are, and their versions.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::{env, fmt, path};

use bytes::Bytes;
use hushql_common::schema::Schema;
use hushql_common::wire::{Failure, TablePart};
use hushql_table::Shard;

use crate::StoreError;
use crate::backend::{Backend, create_folders, off_thread};
use crate::format::index::{self, FileEntry};
use crate::format::manifest::{self, Manifest, StoredTable};
use crate::format::shard::{self, ShardEntry};
use crate::layout::{TABLES, TableFolder, unique_id, version_of};

/// Tables in a folder or an S3 bucket. Any number of processes may use one store at once.
#[derive(Clone)]
pub struct Store {
    pub(crate) backend: Arc<Backend>,
    pub(crate) progress: OnProgress,
}

type OnProgress = Arc<dyn Fn(&str, f64) + Send + Sync>;

/// One version of a table, in brief.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableInfo {
    /// The table's name, as it was loaded.
    pub name: String,
    /// The version's number, which no other version of a table of this name has.
    pub version: u64,
    /// The number of rows.
    pub rows: u64,
    /// The number of shards.
    pub shards: usize,
    /// Its columns and their types.
    pub schema: Schema,
    /// How its files were read.
    pub file_settings: BTreeMap<String, String>,
}

/// The newest state of a table. Version 0 stands for a name that was never used.
pub(crate) struct Latest {
    pub(crate) version: u64,
    pub(crate) table: Option<StoredTable>,
}

impl Store {
    /// Opens an existing folder, or `s3://BUCKET[/PREFIX]` with the `AWS_*` environment variables.
    pub fn open(location: &str) -> Result<Self, StoreError> {
        let environment = env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self::open_with(location, environment)
    }

    /// [`Self::open`], with these variables in place of the process's environment.
    pub fn open_with(
        location: &str,
        environment: impl IntoIterator<Item = (String, String)>,
    ) -> Result<Self, StoreError> {
        let backend =
            Backend::open(location, environment.into_iter()).map_err(|cause| StoreError::Open {
                location: location.into(),
                cause,
            })?;
        Ok(Self {
            backend: Arc::new(backend),
            progress: Arc::new(|_, _| {}),
        })
    }

    /// [`Self::open`], but makes the folder if it is missing.
    pub fn open_or_create(location: &str) -> Result<Self, StoreError> {
        if !location.contains("://") {
            path::absolute(location)
                .and_then(|folder| create_folders(&folder))
                .map_err(|error| StoreError::Open {
                    location: location.into(),
                    cause: error.to_string(),
                })?;
        }
        Self::open(location)
    }

    /// While an index is built, calls `progress` with its key and the fraction that is done.
    #[must_use]
    pub fn with_progress(self, progress: impl Fn(&str, f64) + Send + Sync + 'static) -> Self {
        Self {
            progress: Arc::new(progress),
            ..self
        }
    }

    /// The current version of every table, by name.
    pub async fn tables(&self) -> Result<Vec<TableInfo>, StoreError> {
        let mut tables = Vec::new();
        for folder in self.folders().await? {
            let Latest { version, table } = self.latest(&folder).await?;
            tables.extend(table.map(|table| TableInfo::of(&table, version)));
        }
        tables.sort_by_cached_key(|table| table.name.to_lowercase());
        Ok(tables)
    }

    /// A table's current version, in brief. The name's case does not matter.
    pub async fn table(&self, name: &str) -> Result<TableInfo, StoreError> {
        let Latest { version, table } = self.latest(&TableFolder::of(name)).await?;
        match table {
            Some(table) => Ok(TableInfo::of(&table, version)),
            None => Err(self.no_table(name).await),
        }
    }

    /// All of a table's current version. The name's case does not matter.
    pub async fn current(&self, table: &str) -> Result<TablePart, Failure> {
        let latest = self.latest(&TableFolder::of(table)).await?;
        let Some(stored) = latest.table else {
            return Err(self.no_table(table).await.into());
        };
        Ok(TablePart {
            schema: Arc::new(stored.schema()),
            version: latest.version,
            spans: stored.spans(),
        })
    }

    /// Hides a table from new queries, and returns its last version. [`Self::vacuum`] frees its space.
    pub async fn drop_table(&self, table: &str) -> Result<TableInfo, StoreError> {
        let folder = TableFolder::of(table);
        let latest = self.latest(&folder).await?;
        let Some(stored) = latest.table else {
            return Err(self.no_table(table).await);
        };
        match self.commit_after(&folder, latest.version, None).await? {
            Some(_) => Ok(TableInfo::of(&stored, latest.version)),
            None => Err(StoreError::Conflict(stored.name)),
        }
    }

    pub(crate) async fn folders(&self) -> Result<Vec<TableFolder>, StoreError> {
        let listing = self.backend.list(&TABLES.into()).await?;
        Ok(listing.folders.into_iter().map(TableFolder).collect())
    }

    pub(crate) async fn latest(&self, folder: &TableFolder) -> Result<Latest, StoreError> {
        let files = self.backend.list(&folder.versions()).await?.files;
        let Some(version) = files.iter().filter_map(|file| version_of(&file.path)).max() else {
            return Ok(Latest {
                version: 0,
                table: None,
            });
        };
        let table = self.manifest(folder, version).await?.table;
        Ok(Latest { version, table })
    }

    pub(crate) async fn manifest(
        &self,
        folder: &TableFolder,
        version: u64,
    ) -> Result<Manifest, StoreError> {
        let path = folder.manifest(version);
        let content = self.backend.read(&path, manifest::MAX_BYTES).await?;
        let decoded = off_thread(move || Manifest::decode(&content, version)).await?;
        decoded.map_err(|cause| StoreError::unreadable(path, cause))
    }

    pub(crate) async fn shard(
        &self,
        schema: Arc<Schema>,
        entry: ShardEntry,
        first_row: u64,
    ) -> Result<Shard, StoreError> {
        let path = TableFolder::of(&schema.table).shard(&entry.file);
        let content = self.backend.read(&path, entry.bytes).await?;
        let decoded =
            off_thread(move || shard::decode(&content, &entry, &schema, first_row)).await?;
        decoded.map_err(|cause| StoreError::unreadable(format_args!("the shard {path}"), cause))
    }

    pub(crate) async fn index_file(
        &self,
        folder: &TableFolder,
        entry: FileEntry,
    ) -> Result<Bytes, StoreError> {
        let path = folder.shard(&entry.file);
        let content = self.backend.read(&path, entry.bytes).await?;
        let decoded = off_thread(move || index::decode(&content, &entry)).await?;
        decoded
            .map_err(|cause| StoreError::unreadable(format_args!("the index file {path}"), cause))
    }

    /// The table, unless it was dropped or never made.
    pub(crate) async fn existing(
        &self,
        name: &str,
        latest: Latest,
    ) -> Result<StoredTable, StoreError> {
        match latest.table {
            Some(table) => Ok(table),
            None => Err(self.no_table(name).await),
        }
    }

    /// Commits the version after `base` and returns its number, unless another writer was first.
    pub(crate) async fn commit_after(
        &self,
        folder: &TableFolder,
        base: u64,
        table: Option<StoredTable>,
    ) -> Result<Option<u64>, StoreError> {
        let last = || StoreError::unreadable(folder.manifest(base), "has the last version number");
        let version = base.checked_add(1).ok_or_else(last)?;
        let path = folder.manifest(version);
        let manifest = Manifest {
            version,
            writer: unique_id(),
            table,
        };
        let content = manifest
            .encode()
            .map_err(|cause| StoreError::unreadable(&path, cause))?;
        Ok(self
            .backend
            .create(&path, content.into())
            .await?
            .then_some(version))
    }

    pub(crate) async fn no_table(&self, name: &str) -> StoreError {
        match self.tables().await {
            Ok(tables) => StoreError::NoTable {
                name: name.into(),
                existing: tables.into_iter().map(|table| table.name).collect(),
            },
            Err(error) => error,
        }
    }
}

impl TableInfo {
    pub(crate) fn of(table: &StoredTable, version: u64) -> Self {
        Self {
            name: table.name.clone(),
            version,
            rows: table.rows(),
            shards: table.shards.len(),
            schema: table.schema(),
            file_settings: table.file_settings.clone(),
        }
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").finish_non_exhaustive()
    }
}
