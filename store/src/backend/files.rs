//! Single attempts at the few operations that tables need.

use std::time::SystemTime;

use bytes::Bytes;
use futures::future::BoxFuture;
use object_store::path::Path;

use crate::StoreError;

pub(crate) type Attempt<'a, T> = BoxFuture<'a, Result<T, Setback>>;

/// Where files are kept. A write that fails, or is refused, may have arrived all the same.
pub(crate) trait Files: Send + Sync {
    /// A file's content, unless it is longer than `limit`.
    fn read<'a>(&'a self, path: &'a Path, limit: u64) -> Attempt<'a, Bytes>;

    /// Writes a whole file durably, or returns `false` if its name is taken.
    fn create<'a>(&'a self, path: &'a Path, content: Bytes) -> Attempt<'a, bool>;

    /// The files and folders directly within a folder: all of them, or an error.
    fn list<'a>(&'a self, folder: &'a Path) -> Attempt<'a, Listing>;

    fn delete<'a>(&'a self, path: &'a Path) -> Attempt<'a, ()>;
}

pub(crate) enum Setback {
    /// Another attempt may succeed.
    Passing(StoreError),
    Lasting(StoreError),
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

impl Setback {
    pub(super) fn lasting(self) -> Self {
        let (Self::Passing(error) | Self::Lasting(error)) = self;
        Self::Lasting(error)
    }
}

impl From<StoreError> for Setback {
    fn from(error: StoreError) -> Self {
        Self::Lasting(error)
    }
}

/// Runs slow work where it cannot hold up the runtime's other tasks.
pub(crate) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, StoreError> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|error| StoreError::io("process", "a file", error))
}
