//! Operations on files that outlast a blip, and know whether a write arrived, alike on a folder and on S3.

mod files;
mod folder;
mod objects;
mod s3;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use object_store::path::Path;
use tokio::time::{Instant, sleep};

pub(crate) use files::{Attempt, Files, Listed, Listing, Setback, off_thread};
pub(crate) use folder::create_folders;

use crate::StoreError;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// The attempts at a name that is refused, and yet holds no file: S3's answer to two puts at once.
const CONTESTS: u32 = 8;

#[derive(Clone)]
pub(crate) struct Backend {
    files: Arc<dyn Files>,
    /// How long one operation is tried again.
    pub(crate) patience: Duration,
    /// Until the store has answered once, a failure is more likely a wrong address than a blip.
    has_answered: Arc<AtomicBool>,
}

impl Backend {
    pub(crate) fn open(
        location: &str,
        environment: impl Iterator<Item = (String, String)>,
    ) -> Result<Self, String> {
        Ok(Self::over(match location.split_once("://") {
            Some(("s3", rest)) => Arc::new(objects::Objects(s3::client(rest, environment)?)),
            Some(_) => return Err("a store is a folder or an s3:// URL".into()),
            None => Arc::new(folder::Folder::open(location)?),
        }))
    }

    pub(crate) fn over(files: Arc<dyn Files>) -> Self {
        Self {
            files,
            patience: Duration::ZERO,
            has_answered: Arc::default(),
        }
    }

    /// A file's content, unless it is longer than `limit`.
    pub(crate) async fn read(&self, path: &Path, limit: u64) -> Result<Bytes, StoreError> {
        self.persist(|| self.files.read(path, limit)).await
    }

    /// Writes a whole file durably, or returns `false` if another writer has taken its name. After
    /// an error, the file may be there or not.
    pub(crate) async fn create(&self, path: &Path, content: Bytes) -> Result<bool, StoreError> {
        for contest in 0..CONTESTS {
            let failure = match self
                .persist(|| self.files.create(path, content.clone()))
                .await
            {
                Ok(true) => return Ok(true),
                outcome => outcome.err(),
            };
            // Perhaps only the answer was lost. No two writers write the same bytes.
            match (self.read(path, content.len() as u64).await, failure) {
                (Ok(stored), None) => return Ok(stored == content),
                (Err(StoreError::Unreadable { .. }), None) => return Ok(false),
                (Err(StoreError::Missing(_)), None) => sleep(FIRST_PAUSE * (1 << contest)).await,
                // It is there, but may not be durable until an attempt ends well.
                (Ok(_), Some(_)) if contest == 0 => {}
                (_, Some(error)) | (Err(error), None) => return Err(error),
            }
        }
        Err(StoreError::io(
            "write",
            path,
            "the name is taken, but no file has it",
        ))
    }

    /// The files and folders directly within a folder: all of them, or an error.
    pub(crate) async fn list(&self, folder: &Path) -> Result<Listing, StoreError> {
        self.persist(|| self.files.list(folder)).await
    }

    pub(crate) async fn delete(&self, path: &Path) -> Result<(), StoreError> {
        self.persist(|| self.files.delete(path)).await
    }

    async fn persist<'a, T>(&self, attempt: impl Fn() -> Attempt<'a, T>) -> Result<T, StoreError> {
        let (started, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            match attempt().await {
                Ok(done) => {
                    self.has_answered.store(true, Ordering::Relaxed);
                    return Ok(done);
                }
                Err(Setback::Passing(_))
                    if self.has_answered.load(Ordering::Relaxed)
                        && started.elapsed() < self.patience => {}
                Err(Setback::Passing(error) | Setback::Lasting(error)) => return Err(error),
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}
