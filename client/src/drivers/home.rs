//! Keys that are kept from one run to the next.

use std::env;
use std::path::{Path, PathBuf};

use hushql_lattice::format::Kind;
use hushql_lattice::secret::SecretKey;

use super::key_file::{self, Contents, Problem};
use crate::{Error, Keys};

impl Keys {
    /// Reads `keys/default.key` under `home`, and makes it first if there is none.
    ///
    /// Processes that start together end up with the same keys. A file that is damaged, or that
    /// other users can reach, is an error and is left as it is.
    pub fn load_or_create(home: impl AsRef<Path>) -> Result<Self, Error> {
        let path = home.as_ref().join("keys").join("default.key");
        let at_path = |problem: Problem| Error::KeyFile {
            path: path.clone(),
            problem: problem.to_string(),
        };
        let contents = match key_file::read(&path).map_err(at_path)? {
            Some(contents) => contents,
            None => {
                let keys = Self::generate()?;
                let (secret, evaluation) = (keys.secret.to_bytes(), keys.evaluation);
                key_file::create(&path, Contents { secret, evaluation }).map_err(at_path)?
            }
        };
        if contents.evaluation.len() != Kind::EvaluationKeys.bytes() {
            return Err(at_path(Problem::Damaged));
        }
        let secret = SecretKey::from_bytes(&contents.secret).map_err(|error| match error {
            hushql_lattice::Error::Malformed { .. } => at_path(Problem::Damaged),
            other => Error::encryption(other),
        })?;
        Ok(Self::new(secret, contents.evaluation))
    }

    /// The folder that `HUSHQL_HOME` names, or else `hushql` in the platform's local data folder.
    pub fn default_home() -> Result<PathBuf, Error> {
        match env::var_os("HUSHQL_HOME") {
            Some(home) if !home.is_empty() => Ok(home.into()),
            _ => Ok(dirs::data_local_dir().ok_or(Error::NoHome)?.join("hushql")),
        }
    }
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;

    use super::*;

    #[test]
    fn evaluation_keys_of_the_wrong_size_are_blamed_on_their_file() {
        let home = tempfile::tempdir().unwrap();
        let contents = Contents {
            secret: SecretKey::generate().unwrap().to_bytes(),
            evaluation: Bytes::from_static(b"short"),
        };
        let path = home.path().join("keys").join("default.key");
        assert!(key_file::create(&path, contents).is_ok());
        let found = Keys::load_or_create(home.path());
        assert!(matches!(found, Err(Error::KeyFile { path: blamed, .. }) if blamed == path));
    }
}
