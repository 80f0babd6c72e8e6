//! Reads every file that a query could need.

use std::sync::Arc;

use crate::format::index::StoredIndex;
use crate::layout::TableFolder;
use crate::{Store, StoreError};

/// What verifying found.
#[derive(Debug, Default)]
pub struct Verified {
    /// The files that are sound.
    pub files: u64,
    /// Each that is damaged or missing.
    pub faults: Vec<StoreError>,
}

impl Store {
    /// Checks the current version of one table, or of all, with its indexes.
    pub async fn verify(&self, name: Option<&str>) -> Result<Verified, StoreError> {
        let folders = match name {
            Some(name) => vec![TableFolder::of(name)],
            None => self.folders().await?,
        };
        let mut found = Verified::default();
        for folder in folders {
            let latest = self.latest(&folder).await;
            match latest.map(|latest| (latest.version, latest.table)) {
                Ok((_, Some(table))) => {
                    let schema = Arc::new(table.schema());
                    found.files += 1;
                    for entry in &table.shards {
                        found.note(self.shard(schema.clone(), entry.clone(), 0).await);
                    }
                    for entry in table.indexes.iter().flat_map(StoredIndex::files) {
                        found.note(self.index_file(&folder, entry.clone()).await);
                    }
                }
                Ok((0, None)) if self.has_committed_shards(&folder).await? => {
                    found.faults.push(StoreError::Missing(format!(
                        "every manifest in {}",
                        folder.versions()
                    )));
                }
                Ok(_) => {}
                Err(error) => found.faults.push(error),
            }
        }
        match name {
            Some(name) if found.files == 0 && found.faults.is_empty() => {
                Err(self.no_table(name).await)
            }
            _ => Ok(found),
        }
    }

    /// A first load that is under way, or failed, has left its mark.
    async fn has_committed_shards(&self, folder: &TableFolder) -> Result<bool, StoreError> {
        let files = self.backend.list(&folder.shards()).await?.files;
        Ok(!files.is_empty()
            && files
                .iter()
                .all(|file| file.path.extension() != Some("pending")))
    }
}

impl Verified {
    fn note<T>(&mut self, read: Result<T, StoreError>) {
        match read {
            Ok(_) => self.files += 1,
            Err(fault) => self.faults.push(fault),
        }
    }
}
