//! One command's change to one table: new files, and then the commit that lists them.

use std::collections::HashSet;
use std::time::Duration;

use crate::format::manifest::StoredTable;
use crate::layout::{TableFolder, numbered_file, pending_file, unique_id};
use crate::versions::Latest;
use crate::{Store, StoreError, TableInfo};

/// Each lost race is another writer's commit, so only a crowd of writers uses these up.
const COMMIT_ATTEMPTS: u64 = 64;

/// Nobody sees its files until [`Self::commit`].
#[derive(Debug)]
pub(crate) struct Change {
    pub(crate) store: Store,
    pub(crate) folder: TableFolder,
    pub(crate) id: String,
    /// Every file written, whether or not it is still wanted.
    files: Vec<String>,
}

impl Change {
    pub(crate) fn new(store: &Store, folder: TableFolder) -> Self {
        Self {
            store: store.clone(),
            folder,
            id: unique_id(),
            files: Vec::new(),
        }
    }

    /// Writes the content that `encode` makes for a new file's name, and returns its entry.
    pub(crate) async fn write<E>(
        &mut self,
        extension: &str,
        encode: impl FnOnce(String) -> (Vec<u8>, E),
    ) -> Result<E, StoreError> {
        let backend = &self.store.backend;
        if self.files.is_empty() {
            let pending = self.folder.shard(&pending_file(&self.id));
            backend.create(&pending, Default::default()).await?;
        }
        let file = numbered_file(&self.id, self.files.len(), extension);
        let path = self.folder.shard(&file);
        self.files.push(file.clone());
        let (content, entry) = encode(file);
        match backend.create(&path, content.into()).await? {
            true => Ok(entry),
            false => Err(StoreError::io("write", path, "the name is taken")),
        }
    }

    /// Commits what `next` makes of the newest version, and asks it again if another writer is first.
    pub(crate) async fn commit(
        mut self,
        action: &str,
        mut next: impl AsyncFnMut(&mut Self, Latest) -> Result<StoredTable, StoreError>,
    ) -> Result<TableInfo, StoreError> {
        let mut attempt = 0;
        let outcome = loop {
            attempt += 1;
            let latest = match self.store.latest_even_if_damaged(&self.folder).await {
                Ok(latest) => latest,
                Err(error) => break Err(error),
            };
            let base = latest.version;
            let table = match self.prepare(&mut next, latest).await {
                Ok(table) => table,
                // The version was overtaken, and a vacuum with no grace took its files.
                Err(StoreError::Missing(_))
                    if attempt < COMMIT_ATTEMPTS && self.is_overtaken(base).await =>
                {
                    continue;
                }
                Err(error) => break Err(error),
            };
            // A write that reports an error may still have arrived, so the files must then stay.
            let committed = self
                .store
                .commit_after(&self.folder, base, Some(table.clone()), action)
                .await?;
            if let Some(version) = committed {
                let listed: HashSet<_> = table.files().collect();
                self.files.retain(|file| !listed.contains(&**file));
                break Ok(TableInfo::of(&table, version));
            } else if attempt >= COMMIT_ATTEMPTS {
                break Err(StoreError::Conflict(table.name));
            }
            tokio::time::sleep(Duration::from_millis(rand::random_range(0..10 * attempt))).await;
        };
        self.discard().await;
        outcome
    }

    async fn is_overtaken(&self, base: u64) -> bool {
        (self.store.latest_even_if_damaged(&self.folder).await)
            .is_ok_and(|latest| latest.version > base)
    }

    /// The table that should follow the newest version.
    async fn prepare(
        &mut self,
        next: &mut impl AsyncFnMut(&mut Self, Latest) -> Result<StoredTable, StoreError>,
        latest: Latest,
    ) -> Result<StoredTable, StoreError> {
        let mut table = next(self, latest).await?;
        if table.lineage.is_empty() {
            table.lineage = self.id.clone();
        }
        // Vacuuming takes a change that stalls for long enough for a dead one.
        let listing = self.store.backend.list(&self.folder.shards()).await?.files;
        let present: HashSet<_> = listing.into_iter().map(|file| file.path).collect();
        let mut paths = (table.files().filter(|file| file.starts_with(&self.id)))
            .map(|file| self.folder.shard(file));
        if let Some(path) = paths.find(|path| !present.contains(path)) {
            return Err(StoreError::Missing(path.to_string()));
        }
        drop(paths);
        Ok(table)
    }

    /// Deletes the files that no version lists, and then the mark that the change is pending.
    pub(crate) async fn discard(self) {
        for file in self.files.iter().chain([&pending_file(&self.id)]) {
            // The error that led here matters more, and vacuuming clears away the rest.
            if self
                .store
                .backend
                .delete(&self.folder.shard(file))
                .await
                .is_err()
            {
                break;
            }
        }
    }
}
