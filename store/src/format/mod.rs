//! The stored formats. They have types of their own, so that no change elsewhere can alter them.
//!
//! A file is one line, `CHECKSUM KIND FORMAT`, and a body. The checksum is the BLAKE3 hash, in
//! hexadecimal, of all that follows it. That envelope is the same in every format.

pub(crate) mod index;
pub(crate) mod manifest;
pub(crate) mod seal;
pub(crate) mod shard;
#[cfg(test)]
mod tests;

/// The newest format of every kind of file.
const FORMAT: u32 = 1;
const CHECKSUM_BYTES: usize = 2 * blake3::OUT_LEN;

/// Why a file cannot be read. The message follows the file's name.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum FormatError {
    #[error("fails its checksum")]
    Checksum,
    #[error("is in format {0}, and this hushql reads formats up to {FORMAT}: upgrade hushql")]
    Newer(u32),
    #[error("is malformed: {0}")]
    Malformed(String),
}

fn malformed(cause: impl ToString) -> FormatError {
    FormatError::Malformed(cause.to_string())
}

/// The start of a file, to which the body is added before [`add_checksum`].
fn begin(kind: &str) -> Vec<u8> {
    format!("{:CHECKSUM_BYTES$} {kind} {FORMAT}\n", "").into_bytes()
}

/// Fills in the checksum, and returns it.
fn add_checksum(file: &mut [u8]) -> String {
    let (place, rest) = file.split_at_mut(CHECKSUM_BYTES);
    let checksum = blake3::hash(rest).to_hex();
    place.copy_from_slice(checksum.as_bytes());
    checksum.to_string()
}

/// The body of a sound file of this kind.
fn open<'a>(file: &'a [u8], kind: &str) -> Result<&'a [u8], FormatError> {
    let (checksum, rest) = file
        .split_at_checked(CHECKSUM_BYTES)
        .ok_or(FormatError::Checksum)?;
    if blake3::hash(rest).to_hex().as_bytes() != checksum {
        return Err(FormatError::Checksum);
    }
    let labelled = rest
        .strip_prefix(format!(" {kind} ").as_bytes())
        .and_then(|rest| {
            let end = rest.iter().position(|&byte| byte == b'\n')?;
            Some((
                str::from_utf8(&rest[..end]).ok()?.parse().ok()?,
                &rest[end + 1..],
            ))
        });
    match labelled {
        Some((FORMAT, body)) => Ok(body),
        Some((format, _)) if format > FORMAT => Err(FormatError::Newer(format)),
        _ => Err(malformed(format_args!("it is no {kind}"))),
    }
}

/// The body of the sound file that a manifest lists with this checksum.
fn open_listed<'a>(file: &'a [u8], kind: &str, checksum: &str) -> Result<&'a [u8], FormatError> {
    let body = open(file, kind)?;
    file.starts_with(checksum.as_bytes())
        .then_some(body)
        .ok_or(FormatError::Checksum)
}

/// Whether a manifest's words for a file are of the form that hushql writes.
fn is_listable(file: &str, extension: &str, checksum: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-';
    let parts = file.split_once('.');
    parts.is_some_and(|(stem, end)| end == extension && stem.chars().all(is_plain))
        && checksum.len() == CHECKSUM_BYTES
}
