//! Files in an object store.

use bytes::Bytes;
use object_store::path::Path;
use object_store::{Error, ObjectStore, PutMode};

use super::files::{Attempt, Files, Listed, Listing, Setback};
use crate::StoreError;

pub(super) struct Objects<S>(pub S);

impl<S: ObjectStore> Files for Objects<S> {
    fn read<'a>(&'a self, path: &'a Path, limit: u64) -> Attempt<'a, Bytes> {
        let failed = move |error| match error {
            Error::NotFound { .. } => StoreError::Missing(path.to_string()).into(),
            error => setback("read", path, error),
        };
        Box::pin(async move {
            let found = self.0.get(path).await.map_err(failed)?;
            if found.meta.size > limit {
                return Err(
                    StoreError::unreadable(path, "fails its checksum: it is too long").into(),
                );
            }
            found.bytes().await.map_err(failed)
        })
    }

    fn create<'a>(&'a self, path: &'a Path, content: Bytes) -> Attempt<'a, bool> {
        Box::pin(async move {
            match self
                .0
                .put_opts(path, content.into(), PutMode::Create.into())
                .await
            {
                Ok(_) => Ok(true),
                Err(Error::AlreadyExists { .. }) => Ok(false),
                Err(error) => Err(setback("write", path, error)),
            }
        })
    }

    fn list<'a>(&'a self, folder: &'a Path) -> Attempt<'a, Listing> {
        Box::pin(async move {
            let listed = self.0.list_with_delimiter(Some(folder)).await;
            let listed = listed.map_err(|error| setback("list", folder, error))?;
            let files = listed.objects.into_iter().map(|object| Listed {
                path: object.location,
                bytes: object.size,
                modified: object.last_modified.into(),
            });
            Ok(Listing {
                files: files.collect(),
                folders: listed.common_prefixes,
            })
        })
    }

    fn delete<'a>(&'a self, path: &'a Path) -> Attempt<'a, ()> {
        Box::pin(async move {
            match self.0.delete(path).await {
                Ok(()) | Err(Error::NotFound { .. }) => Ok(()),
                Err(error) => Err(setback("delete", path, error)),
            }
        })
    }
}

fn setback(action: &'static str, path: &Path, error: Error) -> Setback {
    match error {
        Error::Generic { .. } => Setback::Passing(StoreError::io(action, path, error)),
        _ => Setback::Lasting(StoreError::io(action, path, error)),
    }
}
