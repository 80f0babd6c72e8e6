//! The few operations on files that tables need, alike on a folder and on S3.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use bytes::Bytes;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{Error, ObjectStore, PutMode};

use crate::layout::unique_id;
use crate::{StoreError, s3};

pub(crate) struct Backend {
    objects: Box<dyn ObjectStore>,
    /// The root, if the store is a folder.
    folder: Option<PathBuf>,
}

#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) files: Vec<Listed>,
    pub(crate) folders: Vec<Path>,
}

#[derive(Clone)]
pub(crate) struct Listed {
    pub(crate) path: Path,
    pub(crate) bytes: u64,
    pub(crate) modified: SystemTime,
}

impl Backend {
    pub(crate) fn open(
        location: &str,
        environment: impl Iterator<Item = (String, String)>,
    ) -> Result<Self, String> {
        match location.split_once("://") {
            Some(("s3", rest)) => Ok(Self {
                objects: Box::new(s3::client(rest, environment)?),
                folder: None,
            }),
            Some(_) => Err("a store is a folder or an s3:// URL".into()),
            None => {
                let folder = fs::canonicalize(location).map_err(|error| match error.kind() {
                    ErrorKind::NotFound => {
                        "there is no such folder; `hushql load` makes one".into()
                    }
                    _ => error.to_string(),
                })?;
                if !folder.is_dir() {
                    return Err("it is a file, not a folder".into());
                }
                let objects =
                    LocalFileSystem::new_with_prefix(&folder).map_err(|error| error.to_string())?;
                Ok(Self {
                    objects: Box::new(objects),
                    folder: Some(folder),
                })
            }
        }
    }

    /// A file's content, unless it is longer than `limit`.
    pub(crate) async fn read(&self, path: &Path, limit: u64) -> Result<Bytes, StoreError> {
        let failed = |error| match error {
            Error::NotFound { .. } => StoreError::Missing(path.to_string()),
            error => StoreError::io("read", path, error),
        };
        let found = self.objects.get(path).await.map_err(failed)?;
        if found.meta.size > limit {
            return Err(StoreError::unreadable(
                path,
                "fails its checksum: it is too long",
            ));
        }
        found.bytes().await.map_err(failed)
    }

    /// Writes a whole file durably, or returns `false` if another writer has taken its name.
    pub(crate) async fn create(&self, path: &Path, content: Bytes) -> Result<bool, StoreError> {
        if let Some(root) = &self.folder {
            let file = root.join(path.as_ref());
            let written = off_thread(move || create_durably(&file, &content)).await?;
            return written.map_err(|error| StoreError::io("write", path, error));
        }
        match self
            .objects
            .put_opts(path, content.clone().into(), PutMode::Create.into())
            .await
        {
            Ok(_) => Ok(true),
            // A retry is refused if the first attempt arrived and only its answer was lost.
            Err(Error::AlreadyExists { .. }) => match self.read(path, content.len() as u64).await {
                Ok(stored) => Ok(stored == content),
                Err(StoreError::Missing(_) | StoreError::Unreadable { .. }) => Ok(false),
                Err(error) => Err(error),
            },
            Err(error) => Err(StoreError::io("write", path, error)),
        }
    }

    /// The files and folders directly within a folder: all of them, or an error.
    pub(crate) async fn list(&self, folder: &Path) -> Result<Listing, StoreError> {
        if let Some(root) = self.folder.clone() {
            let within = folder.clone();
            let listed = off_thread(move || list_folder(&root, &within)).await?;
            return listed.map_err(|error| StoreError::io("list", folder, error));
        }
        let listed = self.objects.list_with_delimiter(Some(folder)).await;
        let listed = listed.map_err(|error| StoreError::io("list", folder, error))?;
        let files = listed.objects.into_iter().map(|object| Listed {
            path: object.location,
            bytes: object.size,
            modified: object.last_modified.into(),
        });
        Ok(Listing {
            files: files.collect(),
            folders: listed.common_prefixes,
        })
    }

    pub(crate) async fn delete(&self, path: &Path) -> Result<(), StoreError> {
        match self.objects.delete(path).await {
            Ok(()) | Err(Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(StoreError::io("delete", path, error)),
        }
    }
}

/// Runs slow work where it cannot hold up the runtime's other tasks.
pub(crate) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, StoreError> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|error| StoreError::io("process", "a file", error))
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
        Err(error) if is_gone(&error) && !place.is_symlink() => return Ok(listing),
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
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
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
