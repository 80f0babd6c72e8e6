//! What is read from files, and read again when they change.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use crate::Error;

const INTERVAL: Duration = Duration::from_secs(1);

/// Clones follow the same files.
pub(super) struct Reloaded<T>(watch::Receiver<Arc<T>>);

impl<T: Send + Sync + 'static> Reloaded<T> {
    /// A later `load` that fails leaves the value as it was. Empty names are no files.
    pub(super) fn new(
        files: &[&str],
        load: impl Fn() -> Result<T, Error> + Send + 'static,
    ) -> Result<Self, Error> {
        let files: Vec<String> = files
            .iter()
            .filter(|file| !file.is_empty())
            .map(|&file| file.into())
            .collect();
        let digests = |files: &[String]| -> Vec<_> {
            files
                .iter()
                .map(|file| {
                    std::fs::read(file)
                        .ok()
                        .map(|content| blake3::hash(&content))
                })
                .collect()
        };
        let mut seen = digests(&files);
        let (sender, value) = watch::channel(Arc::new(load()?));
        tokio::spawn(async move {
            while !files.is_empty() && !sender.is_closed() {
                tokio::time::sleep(INTERVAL).await;
                if std::mem::replace(&mut seen, digests(&files)) == seen {
                    continue;
                }
                match load() {
                    Ok(value) => {
                        sender.send_replace(Arc::new(value));
                        tracing::info!(files = files.join(", "), "reloaded");
                    }
                    Err(cause) => tracing::warn!(%cause, "not reloaded"),
                }
            }
        });
        Ok(Self(value))
    }

    pub(super) fn get(&self) -> Arc<T> {
        self.0.borrow().clone()
    }
}

impl<T> Clone for Reloaded<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
