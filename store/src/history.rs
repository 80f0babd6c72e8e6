//! A table's earlier versions, and the way back to one.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::SystemTime;

use crate::change::Change;
use crate::format::manifest::StoredTable;
use crate::format::{index, shard};
use crate::layout::TableFolder;
use crate::versions::Latest;
use crate::{Store, StoreError, TableInfo};

/// One version whose manifest is still in the store.
#[derive(Debug)]
pub struct Version {
    /// Its number.
    pub number: u64,
    /// When it was committed, by the store's clock.
    pub time: SystemTime,
    /// What made it. The first release did not say.
    pub action: String,
    /// The table, unless it was dropped, or why the version cannot be read.
    pub table: Result<Option<TableInfo>, StoreError>,
    /// Whether all its files are still there.
    pub is_whole: bool,
}

impl Store {
    /// A table's versions, oldest first.
    pub async fn history(&self, name: &str) -> Result<Vec<Version>, StoreError> {
        let (folder, mut versions) = (TableFolder::of(name), Vec::new());
        let manifests = self.manifests(&folder).await?;
        let files = self.backend.list(&folder.shards()).await?.files;
        let present: HashSet<_> = files
            .iter()
            .filter_map(|file| file.path.filename())
            .collect();
        for (number, file) in manifests {
            let (action, table) = match self.manifest(&folder, number).await {
                Ok(manifest) => (manifest.action, Ok(manifest.table)),
                Err(error @ StoreError::Io { .. }) => return Err(error),
                Err(error) => (String::new(), Err(error)),
            };
            let mut listed = table.iter().flatten().flat_map(StoredTable::files);
            let is_whole = table.is_ok() && listed.all(|file| present.contains(file));
            drop(listed);
            let table = table.map(|table| table.map(|table| TableInfo::of(&table, number)));
            versions.push(Version {
                number,
                time: file.modified,
                action,
                table,
                is_whole,
            });
        }
        match versions.is_empty() {
            true => Err(self.no_table(name).await),
            false => Ok(versions),
        }
    }

    /// Commits a new version that equals an earlier one: by default, the one before the newest.
    pub async fn rollback(&self, name: &str, to: Option<u64>) -> Result<TableInfo, StoreError> {
        let folder = TableFolder::of(name);
        let base = self.latest_even_if_damaged(&folder).await?.version;
        if base == 0 {
            return Err(self.no_table(name).await);
        }
        let to = to.unwrap_or(base - 1);
        let refusal =
            |cause: &str| StoreError::NoVersion(format!("version {to} of {name:?} {cause}"));
        let earlier = match self.manifest(&folder, to).await {
            Err(StoreError::Missing(_)) => return Err(refusal("is not in the store")),
            read => read?
                .table
                .ok_or_else(|| refusal("is where it was dropped"))?,
        };
        let next = async |change: &mut Change, latest: Latest| {
            if latest.version != base {
                return Err(StoreError::Conflict(name.into()));
            }
            let mut table = earlier.clone();
            table.lineage.clear();
            match change.adopt(&mut table, latest.table.as_ref()).await {
                Err(StoreError::Missing(_)) => {
                    Err(refusal("has lost files, most likely to `hushql vacuum`"))
                }
                adopted => adopted.map(|()| table),
            }
        };
        Change::new(self, folder.clone())
            .commit(&format!("rollback to {to}"), next)
            .await
    }
}

impl Change {
    /// Copies the files that the current version lacks, since a vacuum may be about to delete them.
    async fn adopt(
        &mut self,
        table: &mut StoredTable,
        current: Option<&StoredTable>,
    ) -> Result<(), StoreError> {
        let safe: HashSet<_> = current.into_iter().flat_map(StoredTable::files).collect();
        let schema = Arc::new(table.schema());
        for entry in table
            .shards
            .iter_mut()
            .filter(|entry| !safe.contains(&*entry.file))
        {
            let rows = self.store.shard(schema.clone(), entry.clone(), 0).await?;
            *entry = self
                .write(shard::EXTENSION, |file| shard::encode(&[&rows], file))
                .await?;
        }
        let files = table.indexes.iter_mut().flat_map(|index| index.files_mut());
        for entry in files.filter(|entry| !safe.contains(&*entry.file)) {
            let body = self.store.index_file(&self.folder, entry.clone()).await?;
            *entry = self
                .write(index::EXTENSION, |file| index::encode(&body, file))
                .await?;
        }
        Ok(())
    }
}
