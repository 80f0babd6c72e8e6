//! Which tables there are, and their versions.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use std::{env, fmt, path};

use bytes::Bytes;
use hushql_common::schema::Schema;
use hushql_common::wire::{Failure, TablePart};
use hushql_table::Shard;

use crate::StoreError;
use crate::backend::{Backend, create_folders, off_thread};
use crate::format::index::{self, FileEntry};
use crate::format::manifest::StoredTable;
use crate::format::shard::{self, ShardEntry};
use crate::layout::{TABLES, TableFolder};
use crate::versions::{Latest, Seen};

/// Tables in a folder or an S3 bucket. Any number of processes may use one store at once.
#[derive(Clone)]
pub struct Store {
    pub(crate) backend: Backend,
    pub(crate) seen: Arc<Seen>,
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

/// Every table of a store.
#[derive(Debug, Default)]
pub struct Inventory {
    /// The current version of each that can be read, by name.
    pub tables: Vec<TableInfo>,
    /// Those whose current manifest is damaged, or of a later format.
    pub unreadable: Vec<UnreadableTable>,
}

/// A table that is there, but cannot be read. Its exact name is in the manifest, and so is unknown.
#[derive(Debug)]
pub struct UnreadableTable {
    folder: TableFolder,
    /// What is wrong with its manifest.
    pub cause: StoreError,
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
        Ok(Self::over(backend))
    }

    pub(crate) fn over(backend: Backend) -> Self {
        Self {
            backend,
            seen: Arc::default(),
            progress: Arc::new(|_, _| {}),
        }
    }

    /// Once a server has answered, each request that then fails is tried again for this long.
    #[must_use]
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.backend.patience = patience;
        self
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

    /// While rows are sealed or indexed, calls `progress` with words for that and the fraction that is done.
    #[must_use]
    pub fn with_progress(self, progress: impl Fn(&str, f64) + Send + Sync + 'static) -> Self {
        Self {
            progress: Arc::new(progress),
            ..self
        }
    }

    /// The current version of every table that can be read, by name.
    pub async fn tables(&self) -> Result<Vec<TableInfo>, StoreError> {
        Ok(self.inventory().await?.tables)
    }

    /// [`Self::tables`], and why each of the others cannot be read.
    pub async fn survey(&self) -> Result<(Vec<TableInfo>, Vec<StoreError>), StoreError> {
        let Inventory { tables, unreadable } = self.inventory().await?;
        let causes = unreadable.into_iter().map(|table| table.cause);
        Ok((tables, causes.collect()))
    }

    /// Every table, whether or not it can be read.
    pub async fn inventory(&self) -> Result<Inventory, StoreError> {
        let mut found = Inventory::default();
        for folder in self.folders().await? {
            match self.latest(&folder).await {
                Ok(Latest { version, table, .. }) => found
                    .tables
                    .extend(table.map(|table| TableInfo::of(&table, version))),
                Err(error @ StoreError::Io { .. }) => return Err(error),
                Err(cause) => found.unreadable.push(UnreadableTable { folder, cause }),
            }
        }
        found
            .tables
            .sort_by_cached_key(|table| table.name.to_lowercase());
        found.unreadable.sort_by(|a, b| a.label().cmp(b.label()));
        Ok(found)
    }

    /// The number of a table's newest version, whatever it holds, or zero.
    pub async fn newest_version(&self, table: &str) -> Result<u64, StoreError> {
        Ok(self
            .latest_even_if_damaged(&TableFolder::of(table))
            .await?
            .version)
    }

    /// Succeeds if the store answers.
    pub async fn check(&self) -> Result<(), StoreError> {
        self.folders().await.map(drop)
    }

    /// A table's current version, in brief. The name's case does not matter.
    pub async fn table(&self, name: &str) -> Result<TableInfo, StoreError> {
        let Latest { version, table, .. } = self.latest(&TableFolder::of(name)).await?;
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
            schema: Arc::new(stored.public_schema()),
            version: latest.version,
            spans: stored.spans(),
        })
    }

    /// Hides a table from new queries, and returns its last version unless that is damaged.
    /// [`Self::vacuum`] frees its space.
    pub async fn drop_table(&self, table: &str) -> Result<Option<TableInfo>, StoreError> {
        let folder = TableFolder::of(table);
        let latest = self.latest_even_if_damaged(&folder).await?;
        if latest.table.is_none() && latest.damage.is_none() {
            return Err(self.no_table(table).await);
        }
        match self
            .commit_after(&folder, latest.version, None, "drop")
            .await?
        {
            Some(_) => Ok(latest
                .table
                .map(|stored| TableInfo::of(&stored, latest.version))),
            None => Err(StoreError::Conflict(table.into())),
        }
    }

    pub(crate) async fn folders(&self) -> Result<Vec<TableFolder>, StoreError> {
        let listing = self.backend.list(&TABLES.into()).await?;
        Ok(listing.folders.into_iter().map(TableFolder).collect())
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
        decoded.map_err(|cause| cause.in_file(format_args!("the shard {path}")))
    }

    pub(crate) async fn index_file(
        &self,
        folder: &TableFolder,
        entry: FileEntry,
    ) -> Result<Bytes, StoreError> {
        let path = folder.shard(&entry.file);
        let content = self.backend.read(&path, entry.bytes).await?;
        let decoded = off_thread(move || index::decode(&content, &entry)).await?;
        decoded.map_err(|cause| cause.in_file(format_args!("the index file {path}")))
    }

    /// The table, unless it was dropped or never made.
    pub(crate) async fn existing(
        &self,
        name: &str,
        latest: Latest,
    ) -> Result<StoredTable, StoreError> {
        match latest.sound()?.table {
            Some(table) => Ok(table),
            None => Err(self.no_table(name).await),
        }
    }

    pub(crate) async fn no_table(&self, name: &str) -> StoreError {
        let Inventory { tables, unreadable } = match self.inventory().await {
            Ok(inventory) => inventory,
            Err(error) => return error,
        };
        let readable = tables.into_iter().map(|table| table.name);
        let unreadable = unreadable.iter().map(|table| table.label().to_owned());
        StoreError::NoTable {
            name: name.into(),
            existing: readable.chain(unreadable).collect(),
        }
    }
}

impl UnreadableTable {
    /// Its folder's name: its own in lower case, with a hash for any but `a-z`, `0-9` and `_`.
    pub fn label(&self) -> &str {
        self.folder.0.filename().unwrap_or_default()
    }

    /// Whether it is the table of this name. The name's case does not matter.
    pub fn is_named(&self, name: &str) -> bool {
        self.folder == TableFolder::of(name)
    }

    /// Its state, for a person to read.
    pub fn problem(&self) -> String {
        match &self.cause {
            damage @ StoreError::Unreadable { .. } => format!("its manifest is damaged: {damage}"),
            other => other.to_string(),
        }
    }
}

impl TableInfo {
    pub(crate) fn of(table: &StoredTable, version: u64) -> Self {
        Self {
            name: table.name.clone(),
            version,
            rows: table.rows(),
            shards: table.spans().len(),
            schema: table.public_schema(),
            file_settings: table.file_settings.clone(),
        }
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").finish_non_exhaustive()
    }
}
