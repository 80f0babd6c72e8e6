//! Finds a table's newest version, and commits the next.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::backend::{Listed, off_thread};
use crate::format::manifest::{self, Manifest, StoredTable};
use crate::layout::{TableFolder, unique_id, version_of};
use crate::{Store, StoreError};

/// Past this many new versions, one listing is quicker than a step to each.
const MOST_STEPS: u64 = 8;
/// Only a manifest that someone deleted by hand leaves a gap, which a listing then steps over.
const LISTING_LIFE: Duration = Duration::from_secs(60);

/// The newest state of a table. Version 0 stands for a name that was never used.
pub(crate) struct Latest {
    pub(crate) version: u64,
    pub(crate) table: Option<StoredTable>,
    /// Why there is no table, if its manifest is damaged.
    pub(crate) damage: Option<StoreError>,
}

/// Each table's newest version so far, and when its manifests were last listed.
#[derive(Default)]
pub(crate) struct Seen(Mutex<HashMap<TableFolder, (u64, Instant)>>);

impl Seen {
    fn all(&self) -> MutexGuard<'_, HashMap<TableFolder, (u64, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Latest {
    /// Fails if the manifest is damaged.
    pub(crate) fn sound(mut self) -> Result<Self, StoreError> {
        self.damage.take().map_or(Ok(self), Err)
    }
}

impl Store {
    pub(crate) async fn latest(&self, folder: &TableFolder) -> Result<Latest, StoreError> {
        self.latest_even_if_damaged(folder).await?.sound()
    }

    pub(crate) async fn latest_even_if_damaged(
        &self,
        folder: &TableFolder,
    ) -> Result<Latest, StoreError> {
        let seen = self.seen.all().get(folder).copied();
        if let Some((first, listed)) = seen.filter(|(_, listed)| listed.elapsed() < LISTING_LIFE) {
            // Vacuuming deletes manifests in order. So if one is there after the next was not, it is the newest.
            for version in first..first.saturating_add(MOST_STEPS) {
                if let Err(StoreError::Missing(_)) =
                    self.backend.read(&folder.manifest(version + 1), 0).await
                {
                    let Ok(latest) = self.state(folder, version).await else {
                        break;
                    };
                    self.seen.all().insert(folder.clone(), (version, listed));
                    return Ok(latest);
                }
            }
        }
        let Some(&(version, _)) = self.manifests(folder).await?.last() else {
            self.seen.all().remove(folder);
            return Ok(Latest {
                version: 0,
                table: None,
                damage: None,
            });
        };
        self.seen
            .all()
            .insert(folder.clone(), (version, Instant::now()));
        self.state(folder, version).await
    }

    async fn state(&self, folder: &TableFolder, version: u64) -> Result<Latest, StoreError> {
        match self.manifest(folder, version).await {
            Ok(Manifest { table, .. }) => Ok(Latest {
                version,
                table,
                damage: None,
            }),
            Err(damage @ StoreError::Unreadable { .. }) => Ok(Latest {
                version,
                table: None,
                damage: Some(damage),
            }),
            Err(error) => Err(error),
        }
    }

    /// Each manifest's version and file, oldest first.
    pub(crate) async fn manifests(
        &self,
        folder: &TableFolder,
    ) -> Result<Vec<(u64, Listed)>, StoreError> {
        let files = self
            .backend
            .list(&folder.versions())
            .await?
            .files
            .into_iter();
        let mut manifests: Vec<_> = files
            .filter_map(|file| Some((version_of(&file.path)?, file)))
            .collect();
        manifests.sort_by_key(|&(version, _)| version);
        Ok(manifests)
    }

    pub(crate) async fn manifest(
        &self,
        folder: &TableFolder,
        version: u64,
    ) -> Result<Manifest, StoreError> {
        let path = folder.manifest(version);
        let content = self.backend.read(&path, manifest::MAX_BYTES).await?;
        let decoded = off_thread(move || Manifest::decode(&content, version)).await?;
        let manifest = decoded.map_err(|cause| cause.in_file(&path))?;
        // A seal vouches for the name in the manifest, and a client's token for that of the folder.
        if let Some(table) = &manifest.table
            && table.seal.is_some()
            && TableFolder::of(&table.name) != *folder
        {
            return Err(StoreError::unreadable(path, "describes another table"));
        }
        Ok(manifest)
    }

    /// Commits the version after `base` and returns its number, unless another writer was first.
    pub(crate) async fn commit_after(
        &self,
        folder: &TableFolder,
        base: u64,
        table: Option<StoredTable>,
        action: &str,
    ) -> Result<Option<u64>, StoreError> {
        let last = || StoreError::unreadable(folder.manifest(base), "has the last version number");
        let version = base.checked_add(1).ok_or_else(last)?;
        let path = folder.manifest(version);
        let manifest = Manifest {
            version,
            writer: unique_id(),
            action: action.into(),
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
}
