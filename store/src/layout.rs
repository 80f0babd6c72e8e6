//! Where a table's files lie within the store.

use hushql_common::schema::MAX_LABEL_BYTES;
use hushql_common::value::normalise;
use object_store::path::Path;

use crate::StoreError;

pub(crate) const TABLES: &str = "tables";

/// The folder of one table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TableFolder(pub(crate) Path);

impl TableFolder {
    /// Any name is safe here: only `a-z`, `0-9` and `_` reach the path, and a hash stands for the
    /// rest. Names that SQL takes for the same share a folder.
    pub(crate) fn of(name: &str) -> Self {
        let folded = normalise(name).to_lowercase();
        let is_plain = |c: &char| c.is_ascii_alphanumeric() || *c == '_';
        let mut folder: String = folded.chars().filter(is_plain).take(64).collect();
        if folder != folded || folder.is_empty() {
            folder = format!(
                "{folder}.{}",
                &blake3::hash(folded.as_bytes()).to_hex()[..32]
            );
        }
        Self(Path::from(TABLES).child(folder))
    }

    pub(crate) fn versions(&self) -> Path {
        self.0.child("versions")
    }

    pub(crate) fn manifest(&self, version: u64) -> Path {
        self.versions().child(format!("{version:020}.manifest"))
    }

    pub(crate) fn shards(&self) -> Path {
        self.0.child("shards")
    }

    pub(crate) fn shard(&self, file: &str) -> Path {
        self.shards().child(file)
    }
}

/// The version that a manifest's path names, or `None` for any other file.
pub(crate) fn version_of(path: &Path) -> Option<u64> {
    path.filename()?.strip_suffix(".manifest")?.parse().ok()
}

/// A name that no other writer will choose.
pub(crate) fn unique_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

pub(crate) fn numbered_file(writer: &str, number: usize, extension: &str) -> String {
    format!("{writer}-{number:06}.{extension}")
}

/// An empty file that a load keeps beside its shards until they are committed. It is what tells a
/// failed load's shards from those whose manifest was lost.
pub(crate) fn pending_file(writer: &str) -> String {
    format!("{writer}-load.pending")
}

/// The load that wrote a shard.
pub(crate) fn writer_of(path: &Path) -> Option<&str> {
    Some(path.filename()?.split_once('-')?.0)
}

pub(crate) fn check_new_name(name: &str) -> Result<(), StoreError> {
    let is_fit = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    if (1..=MAX_LABEL_BYTES).contains(&name.len()) && name.chars().all(is_fit) {
        Ok(())
    } else {
        Err(StoreError::Name(name.into()))
    }
}
