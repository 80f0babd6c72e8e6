//! Deletes the files that no query or load can still need.
//!
//! A shard goes only on evidence: an expired manifest lists it and no live one does, or its load is
//! marked as pending and has died. One that no manifest lists may be a table's only copy.

use std::collections::HashSet;
use std::time::{Duration, SystemTime};

use crate::backend::Listed;
use crate::format::manifest::StoredTable;
use crate::layout::{TableFolder, version_of, writer_of};
use crate::{Store, StoreError};

/// However short the grace period, a writer may pause for this long. Its uncommitted shards stay,
/// and so do old manifests, whose names are what stops it from committing over a newer version.
const WRITER_GRACE: Duration = Duration::from_secs(3600);

/// What to vacuum.
#[derive(Clone, Copy, Debug, Default)]
pub struct VacuumOptions {
    /// Versions that were current this recently stay, so a query that runs for less is never disturbed.
    pub grace: Duration,
    /// This many versions before the current one stay, however old they are.
    pub keep: usize,
    /// Also delete the shards that no manifest lists.
    pub delete_orphans: bool,
}

/// What vacuuming deleted, and what it did not dare to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vacuumed {
    /// The number of files deleted.
    pub files: u64,
    /// Their size together.
    pub bytes: u64,
    /// Each folder with shards that no manifest lists, and their number. They were kept.
    pub orphans: Vec<(String, u64)>,
    /// Why each table that was left alone could not be vacuumed.
    pub skipped: Vec<String>,
}

#[derive(Default)]
struct Unneeded {
    /// In an order that is safe to stop in.
    garbage: Vec<Listed>,
    orphans: u64,
}

impl Store {
    /// Deletes the versions that were replaced or dropped, and what failed loads left behind.
    pub async fn vacuum(&self, options: VacuumOptions) -> Result<Vacuumed, StoreError> {
        let mut done = Vacuumed::default();
        for folder in self.folders().await? {
            let Unneeded { garbage, orphans } = match self.unneeded(&folder, options).await {
                Ok(unneeded) => unneeded,
                Err(error @ StoreError::Io { .. }) => return Err(error),
                Err(error) => {
                    done.skipped.push(error.to_string());
                    continue;
                }
            };
            for file in garbage {
                self.backend.delete(&file.path).await?;
                done.files += u64::from(!is_pending_mark(&file));
                done.bytes = done.bytes.saturating_add(file.bytes);
            }
            if orphans > 0 {
                done.orphans.push((folder.shards().to_string(), orphans));
            }
        }
        Ok(done)
    }

    async fn unneeded(
        &self,
        folder: &TableFolder,
        options: VacuumOptions,
    ) -> Result<Unneeded, StoreError> {
        let now = SystemTime::now();
        let age = |file: &Listed| now.duration_since(file.modified).unwrap_or_default();
        let (grace, writer_grace) = (options.grace, options.grace.max(WRITER_GRACE));

        // Shards are listed first, so that a commit in between only adds to those that are kept.
        let shards = self.backend.list(&folder.shards()).await?.files;
        let (mut manifests, mut last) = (Vec::new(), Vec::new());
        for file in self.backend.list(&folder.versions()).await?.files {
            match version_of(&file.path) {
                Some(version) => manifests.push((version, file)),
                None if is_partial(&file) && age(&file) >= writer_grace => last.push(file),
                None => {}
            }
        }
        manifests.sort_by_key(|(version, _)| *version);

        let (mut needed, mut retired, mut is_oldest) = (HashSet::new(), HashSet::new(), true);
        for (index, (version, file)) in manifests.iter().enumerate() {
            let superseded_for = manifests.get(index + 1).map(|(_, next)| age(next));
            let is_kept = manifests.len() - 1 - index <= options.keep;
            let has_expired =
                |period| !is_kept && superseded_for.is_some_and(|time| time >= period);
            let table = match self.manifest(folder, *version).await {
                Ok(manifest) => manifest.table,
                Err(StoreError::Missing(_) | StoreError::Unreadable { .. })
                    if superseded_for.is_some() =>
                {
                    None
                }
                Err(error) => return Err(error),
            };
            let files = table.iter().flat_map(StoredTable::files);
            let set = if has_expired(grace) {
                &mut retired
            } else {
                &mut needed
            };
            set.extend(files.map(|file| folder.shard(file)));
            // Readers count on there being no gap, whatever the clocks did.
            is_oldest &= has_expired(writer_grace);
            last.extend(is_oldest.then(|| file.clone()));
        }

        // A long load's first shards are old, so a load is judged by its newest.
        let writers = |of: &dyn Fn(&Listed) -> bool| -> HashSet<_> {
            shards
                .iter()
                .filter(|file| of(file))
                .map(|file| writer_of(&file.path))
                .collect()
        };
        let (live, pending) = (
            writers(&|file| age(file) < writer_grace),
            writers(&is_pending_mark),
        );
        let mut found = Unneeded::default();
        for file in shards.iter().filter(|file| !needed.contains(&file.path)) {
            let writer = writer_of(&file.path);
            let has_failed = pending.contains(&writer) && !manifests.is_empty();
            match file.path.extension() {
                _ if retired.contains(&file.path) => found.garbage.push(file.clone()),
                _ if live.contains(&writer) => {}
                Some("shard" | "index") if !has_failed && !options.delete_orphans => {
                    found.orphans += 1
                }
                Some("shard" | "index" | "partial") => found.garbage.push(file.clone()),
                Some("pending") => last.push(file.clone()),
                _ => {}
            }
        }
        found.garbage.extend(last);
        Ok(found)
    }
}

fn is_partial(file: &Listed) -> bool {
    file.path.extension() == Some("partial")
}

fn is_pending_mark(file: &Listed) -> bool {
    file.path.extension() == Some("pending")
}
