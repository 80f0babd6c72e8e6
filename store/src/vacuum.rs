//! Deletes the files that no query or load can still need.

use std::collections::HashSet;
use std::time::{Duration, SystemTime};

use object_store::ObjectMeta;

use crate::layout::{TableFolder, version_of, writer_of};
use crate::{Store, StoreError};

/// However short the grace period, a writer may pause for this long. Its uncommitted shards stay,
/// and so do old manifests, whose names are what stops it from committing over a newer version.
const WRITER_GRACE: Duration = Duration::from_secs(3600);

/// What vacuuming deleted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vacuumed {
    /// The number of files.
    pub files: u64,
    /// Their size together.
    pub bytes: u64,
}

impl Store {
    /// Deletes the versions that were replaced or dropped more than `grace` ago, and what failed
    /// loads left behind. A query that runs for less than `grace` is never disturbed.
    pub async fn vacuum(&self, grace: Duration) -> Result<Vacuumed, StoreError> {
        let mut deleted = Vacuumed::default();
        for folder in self.folders().await? {
            for file in self.garbage(&folder, grace).await? {
                self.backend.delete(&file.location).await?;
                deleted.files += 1;
                deleted.bytes = deleted.bytes.saturating_add(file.size);
            }
        }
        Ok(deleted)
    }

    async fn garbage(
        &self,
        folder: &TableFolder,
        grace: Duration,
    ) -> Result<Vec<ObjectMeta>, StoreError> {
        let now = SystemTime::now();
        let age = |file: &ObjectMeta| {
            now.duration_since(file.last_modified.into())
                .unwrap_or_default()
        };
        let writer_grace = grace.max(WRITER_GRACE);

        // Shards are listed first, so that a commit in between only adds to those that are kept.
        let shards = self.backend.list(&folder.shards()).await?.objects;
        let (mut manifests, mut garbage) = (Vec::new(), Vec::new());
        for file in self.backend.list(&folder.versions()).await?.objects {
            match version_of(&file.location) {
                Some(version) => manifests.push((version, file)),
                None if is_ours(&file) && age(&file) >= writer_grace => garbage.push(file),
                None => {}
            }
        }
        manifests.sort_by_key(|(version, _)| *version);

        let (mut needed, mut retired) = (HashSet::new(), HashSet::new());
        for (index, (version, file)) in manifests.iter().enumerate() {
            let superseded_for = manifests.get(index + 1).map(|(_, next)| age(next));
            let has_expired = |period| superseded_for.is_some_and(|time| time >= period);
            let table = match self.manifest(folder, *version).await {
                Ok(manifest) => manifest.table,
                Err(StoreError::Missing(_) | StoreError::Unreadable { .. })
                    if has_expired(grace) =>
                {
                    None
                }
                Err(error) => return Err(error),
            };
            let entries = table.iter().flat_map(|table| &table.shards);
            let set = if has_expired(grace) {
                &mut retired
            } else {
                &mut needed
            };
            set.extend(entries.map(|entry| folder.shard(&entry.file)));
            if has_expired(writer_grace) {
                garbage.push(file.clone());
            }
        }

        // A long load's first shards are old, so a load is judged by its newest.
        let recent = shards.iter().filter(|file| age(file) < writer_grace);
        let live_writers: HashSet<_> = recent.map(|file| writer_of(&file.location)).collect();
        let unwanted = shards.iter().filter(|file| {
            let path = &file.location;
            is_ours(file)
                && !needed.contains(path)
                && (retired.contains(path) || !live_writers.contains(&writer_of(path)))
        });
        Ok(unwanted.cloned().chain(garbage).collect())
    }
}

fn is_ours(file: &ObjectMeta) -> bool {
    matches!(file.location.extension(), Some("shard" | "partial"))
}
