//! The file that holds a client's keys.
//!
//! | bytes | what |
//! |---|---|
//! | 8 | `hushqlky` |
//! | 4 | the format's version, little-endian |
//! | 4 | the secret key's length, little-endian |
//! | that many | the secret key |
//! | all but the last 32 | the evaluation keys |
//! | 32 | the BLAKE3 hash of everything before it |
//!
//! It is laid out by hand so that the secret is only ever in buffers that are wiped.

use std::fs::{DirBuilder, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;

use bytes::Bytes;
use hushql_common::limits;
use tempfile::NamedTempFile;
use zeroize::Zeroizing;

const MAGIC: &[u8; 8] = b"hushqlky";
const VERSION: u32 = 1;
const LARGEST_FILE: u64 = 2 * limits::KEY_BYTES as u64;

pub(crate) struct Contents {
    pub(crate) secret: Zeroizing<Vec<u8>>,
    pub(crate) evaluation: Bytes,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("it is damaged; delete it to have new keys made, which loses no data")]
    Damaged,
    #[error("it has format {0}, and this hushql reads format {VERSION}; upgrade, or delete it")]
    Version(u32),
    #[cfg(unix)]
    #[error("other users can reach it; delete it to have new keys made, or `chmod 600` it")]
    Exposed,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Reads the file, if there is one.
pub(crate) fn read(path: &Path) -> Result<Option<Contents>, Problem> {
    match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        opened => read_from(opened?).map(Some),
    }
}

/// Writes the file whole or not at all, and returns what it holds: `contents`, unless another
/// process got there first.
pub(crate) fn create(path: &Path, contents: Contents) -> Result<Contents, Problem> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;

    // A temporary file has mode 0600 from the start.
    let mut file = NamedTempFile::new_in(folder)?;
    write_to(&mut file, &contents)?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Ok(_) => Ok(contents),
        Err(lost) if lost.error.kind() == ErrorKind::AlreadyExists => read_from(File::open(path)?),
        Err(failed) => Err(failed.error.into()),
    }
}

fn read_from(mut file: File) -> Result<Contents, Problem> {
    let metadata = file.metadata()?;
    if !metadata.is_file() || metadata.len() > LARGEST_FILE {
        return Err(Problem::Damaged);
    }
    let mut bytes = Zeroizing::new(vec![0; metadata.len() as usize]);
    file.read_exact(&mut bytes)?;
    let contents = parse(&bytes)?;
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o077 != 0 {
        return Err(Problem::Exposed);
    }
    Ok(contents)
}

fn write_to(out: &mut impl Write, contents: &Contents) -> io::Result<()> {
    let secret_length = u32::try_from(contents.secret.len()).map_err(io::Error::other)?;
    let fields: [&[u8]; 5] = [
        MAGIC,
        &VERSION.to_le_bytes(),
        &secret_length.to_le_bytes(),
        &contents.secret,
        &contents.evaluation,
    ];
    let mut hasher = blake3::Hasher::new();
    for field in fields {
        hasher.update(field);
        out.write_all(field)?;
    }
    out.write_all(hasher.finalize().as_bytes())
}

fn parse(bytes: &[u8]) -> Result<Contents, Problem> {
    let (body, checksum) = bytes
        .split_last_chunk::<{ blake3::OUT_LEN }>()
        .ok_or(Problem::Damaged)?;
    if blake3::hash(body) != *checksum {
        return Err(Problem::Damaged);
    }
    let (version, rest) = split_u32(body.strip_prefix(MAGIC).ok_or(Problem::Damaged)?)?;
    if version != VERSION {
        return Err(Problem::Version(version));
    }
    let (secret_length, rest) = split_u32(rest)?;
    let (secret, evaluation) = rest
        .split_at_checked(secret_length as usize)
        .ok_or(Problem::Damaged)?;
    Ok(Contents {
        secret: Zeroizing::new(secret.to_vec()),
        evaluation: Bytes::copy_from_slice(evaluation),
    })
}

fn split_u32(bytes: &[u8]) -> Result<(u32, &[u8]), Problem> {
    let (number, rest) = bytes.split_first_chunk().ok_or(Problem::Damaged)?;
    Ok((u32::from_le_bytes(*number), rest))
}

#[cfg(test)]
mod tests {
    use std::{fs, thread};

    use super::*;

    /// Format 1 as released, up to its checksum. Files like it must stay readable.
    const FORMAT_1: &[u8] = b"hushqlky\x01\0\0\0\x06\0\0\0secretevaluation";

    fn with_checksum(body: &[u8]) -> Vec<u8> {
        [body, blake3::hash(body).as_bytes()].concat()
    }

    fn contents(secret: &[u8]) -> Contents {
        Contents {
            secret: Zeroizing::new(secret.to_vec()),
            evaluation: Bytes::from_static(b"evaluation"),
        }
    }

    #[test]
    fn format_1_is_read_and_written_to_the_byte() {
        let read = parse(&with_checksum(FORMAT_1)).unwrap();
        assert_eq!(
            (&read.secret[..], &read.evaluation[..]),
            (&b"secret"[..], &b"evaluation"[..])
        );
        let mut written = Vec::new();
        write_to(&mut written, &read).unwrap();
        assert_eq!(written, with_checksum(FORMAT_1));
    }

    #[test]
    fn damage_is_told_from_a_newer_format() {
        let file = with_checksum(FORMAT_1);
        for at in 0..file.len() {
            let mut damaged = file.clone();
            damaged[at] ^= 1;
            assert!(matches!(parse(&damaged), Err(Problem::Damaged)));
            assert!(matches!(parse(&file[..at]), Err(Problem::Damaged)));
        }
        assert!(matches!(
            parse(&with_checksum(b"hushqlky\x02\0\0\0")),
            Err(Problem::Version(2))
        ));
    }

    #[test]
    fn racing_writers_agree_on_one_key() {
        let home = tempfile::tempdir().unwrap();
        let path = &home.path().join("keys/default.key");
        let kept = thread::scope(|scope| {
            [1, 2, 3, 4]
                .map(|secret| scope.spawn(move || create(path, contents(&[secret])).unwrap()))
                .map(|writer| writer.join().unwrap().secret[0])
        });
        assert_eq!(kept, [read(path).unwrap().unwrap().secret[0]; 4]);
        assert_eq!(fs::read_dir(home.path().join("keys")).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn only_the_owner_may_reach_the_file() {
        use std::os::unix::fs::PermissionsExt;

        let home = tempfile::tempdir().unwrap();
        let path = home.path().join("keys/default.key");
        create(&path, contents(b"secret")).unwrap();
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!(
            (mode(&home.path().join("keys")), mode(&path)),
            (0o700, 0o600)
        );

        fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
        assert!(matches!(read(&path), Err(Problem::Exposed)));
    }
}
