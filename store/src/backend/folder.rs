//! A store in a folder.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use bytes::Bytes;
use futures::FutureExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path;

use super::files::{Attempt, Files, Listed, Listing, Setback, off_thread};
use super::objects::Objects;
use crate::StoreError;
use crate::layout::unique_id;

pub(super) struct Folder {
    root: PathBuf,
    objects: Objects<LocalFileSystem>,
}

impl Folder {
    pub(super) fn open(location: &str) -> Result<Self, String> {
        let root = fs::canonicalize(location).map_err(|error| match error.kind() {
            ErrorKind::NotFound => "there is no such folder; `hushql load` makes one".into(),
            _ => error.to_string(),
        })?;
        if !root.is_dir() {
            return Err("it is a file, not a folder".into());
        }
        let objects = LocalFileSystem::new_with_prefix(&root).map_err(|error| error.to_string())?;
        Ok(Self {
            root,
            objects: Objects(objects),
        })
    }
}

// A disk's errors do not pass with time, so none is a `Setback::Passing`.
impl Files for Folder {
    fn read<'a>(&'a self, path: &'a Path, limit: u64) -> Attempt<'a, Bytes> {
        self.objects
            .read(path, limit)
            .map(|read| read.map_err(Setback::lasting))
            .boxed()
    }

    fn create<'a>(&'a self, path: &'a Path, content: Bytes) -> Attempt<'a, bool> {
        let file = self.root.join(path.as_ref());
        Box::pin(async move {
            let written = off_thread(move || create_durably(&file, &content)).await?;
            Ok(written.map_err(|error| StoreError::io("write", path, error))?)
        })
    }

    fn list<'a>(&'a self, folder: &'a Path) -> Attempt<'a, Listing> {
        let (root, within) = (self.root.clone(), folder.clone());
        Box::pin(async move {
            let listed = off_thread(move || list_folder(&root, &within)).await?;
            Ok(listed.map_err(|error| StoreError::io("list", folder, error))?)
        })
    }

    fn delete<'a>(&'a self, path: &'a Path) -> Attempt<'a, ()> {
        self.objects
            .delete(path)
            .map(|done| done.map_err(Setback::lasting))
            .boxed()
    }
}

/// Makes a folder and those above it, so that they survive a power cut.
pub(crate) fn create_folders(folder: &std::path::Path) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.exists()) else {
        return Ok(());
    };
    create_folders(parent)?;
    fs::create_dir_all(folder)?;
    sync_folder(parent)
}

/// `object_store` leaves out an entry that it cannot examine. If that were a manifest, a query
/// would see an old version, and vacuuming would take a live table for garbage.
fn list_folder(root: &std::path::Path, folder: &Path) -> io::Result<Listing> {
    let is_gone = |error: &io::Error| error.kind() == ErrorKind::NotFound;
    let (place, mut listing) = (root.join(folder.as_ref()), Listing::default());
    let entries = match fs::read_dir(&place) {
        Err(error) if is_gone(&error) && !place.is_symlink() && root.is_dir() => {
            return Ok(listing);
        }
        entries => entries?,
    };
    for entry in entries {
        let entry = entry?;
        let metadata = match fs::metadata(entry.path()) {
            // Another process deleted it just now.
            Err(error) if is_gone(&error) && !entry.path().is_symlink() => continue,
            found => found.map_err(|error| {
                io::Error::other(format!("{}: {error}", entry.file_name().display()))
            })?,
        };
        let path = folder.child(&*entry.file_name().to_string_lossy());
        if metadata.is_dir() {
            listing.folders.push(path);
        } else {
            let (bytes, modified) = (metadata.len(), metadata.modified()?);
            listing.files.push(Listed {
                path,
                bytes,
                modified,
            });
        }
    }
    Ok(listing)
}

/// `object_store` does not sync local files, so a power cut could leave an empty manifest.
fn create_durably(file: &std::path::Path, content: &[u8]) -> io::Result<bool> {
    let folder = file.parent().ok_or(ErrorKind::InvalidInput)?;
    create_folders(folder)?;
    let partial = file.with_extension(format!("{}.partial", unique_id()));
    let linked = File::create_new(&partial).and_then(|mut output| {
        output.write_all(content)?;
        output.sync_all()?;
        // Unlike a rename, a link never replaces a file.
        fs::hard_link(&partial, file)
    });
    // Vacuuming clears away what this leaves.
    let _ = fs::remove_file(&partial);
    match linked {
        Ok(()) => sync_folder(folder).map(|()| true),
        // Over NFS, the link may be ours all the same.
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            sync_folder(folder).map(|()| false)
        }
        Err(error) => Err(error),
    }
}

fn sync_folder(folder: &std::path::Path) -> io::Result<()> {
    // Other systems cannot open a folder as a file.
    if cfg!(unix) {
        File::open(folder)?.sync_all()
    } else {
        Ok(())
    }
}
