//! Values to bytes and back. This is the only module that names `bincode`.
//!
//! Integers have a fixed width, so a message's size never depends on their values. A frame is
//! `checksum (32 bytes) ‖ protocol version (2 bytes, little-endian) ‖ payload`, where the checksum
//! is the BLAKE3 hash of all that follows it. That envelope is the same in every version.

use bincode::config::{self, Configuration, Fixint, LittleEndian};
use bincode::error::DecodeError;
use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A version of the messages in [`crate::wire`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    /// It has the scan alone.
    V1 = 1,
    /// It carries any plan's steps.
    V2 = 2,
}

impl Version {
    /// Every peer reads this one.
    pub const OLDEST: Self = Self::V1;
    /// What a peer speaks unless the other is older.
    pub const NEWEST: Self = Self::V2;

    /// The version of this number, if this build speaks it.
    pub fn of(number: u16) -> Option<Self> {
        [Self::V1, Self::V2]
            .into_iter()
            .find(|&version| version as u16 == number)
    }
}

const CHECKSUM_BYTES: usize = blake3::OUT_LEN;
const FORMAT: Configuration<LittleEndian, Fixint> = config::standard().with_fixed_int_encoding();

/// Why a value could not be encoded or decoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CodecError {
    /// There are more bytes than the caller allows.
    #[error("a message of {size} bytes is over the limit of {limit}")]
    TooLarge {
        /// The bytes offered.
        size: usize,
        /// The bytes allowed.
        limit: usize,
    },
    /// The frame was changed or cut short on its way.
    #[error("a message fails its checksum")]
    Checksum,
    /// The sender speaks another version of the protocol.
    #[error(
        "the sender speaks protocol version {theirs} and the receiver {}: upgrade the {}",
        Version::NEWEST as u16,
        if *theirs < Version::OLDEST as u16 { "sender" } else { "receiver" }
    )]
    Version {
        /// The sender's version.
        theirs: u16,
    },
    /// The bytes are no value of the expected type.
    #[error("a message is malformed: {0}")]
    Malformed(String),
    /// The message has no form in the version that the peer speaks.
    #[error("the server is too old for this query: it must be upgraded")]
    TooNew,
}

/// Encodes a value as a frame.
pub fn frame<T: Serialize>(value: &T, version: Version) -> Result<Bytes, CodecError> {
    let mut frame = vec![0; CHECKSUM_BYTES];
    frame.extend((version as u16).to_le_bytes());
    append(value, &mut frame)?;
    let (checksum, body) = frame.split_at_mut(CHECKSUM_BYTES);
    checksum.copy_from_slice(blake3::hash(body).as_bytes());
    Ok(frame.into())
}

/// Checks a frame of at most `limit` bytes, and returns its version and its payload.
pub fn unframe(frame: &[u8], limit: usize) -> Result<(Version, &[u8]), CodecError> {
    check_size(frame, limit)?;
    let (checksum, body) = frame
        .split_first_chunk::<CHECKSUM_BYTES>()
        .ok_or(CodecError::Checksum)?;
    if blake3::hash(body) != *checksum {
        return Err(CodecError::Checksum);
    }
    let (version, payload) = body.split_first_chunk().ok_or(CodecError::Checksum)?;
    let theirs = u16::from_le_bytes(*version);
    let version = Version::of(theirs).ok_or(CodecError::Version { theirs })?;
    Ok((version, payload))
}

/// Encodes a value with no envelope, for a format that has a version and checksum of its own.
pub fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>, CodecError> {
    let mut bytes = Vec::new();
    append(value, &mut bytes)?;
    Ok(bytes)
}

/// Decodes what [`encode`] made, from at most `limit` bytes, with none left over.
pub fn decode<T: DeserializeOwned>(bytes: &[u8], limit: usize) -> Result<T, CodecError> {
    check_size(bytes, limit)?;
    // bincode allocates any declared length that is within its limit, which is a constant.
    // Choosing it by the input's size keeps a tiny message from claiming a huge buffer.
    let decoded = match bytes.len() {
        0..0x10_0000 => decode_within::<T, 0x10_0000>(bytes),
        0x10_0000..0x400_0000 => decode_within::<T, 0x400_0000>(bytes),
        _ => decode_within::<T, 0x7fff_ffff>(bytes),
    };
    match decoded {
        Ok((value, read)) if read == bytes.len() => Ok(value),
        Ok(_) => Err(CodecError::Malformed("bytes follow its end".into())),
        Err(DecodeError::LimitExceeded | DecodeError::UnexpectedEnd { .. }) => Err(
            CodecError::Malformed("it declares more than it holds".into()),
        ),
        Err(error) => Err(CodecError::Malformed(error.to_string())),
    }
}

fn append<T: Serialize>(value: &T, bytes: &mut Vec<u8>) -> Result<(), CodecError> {
    bincode::serde::encode_into_std_write(value, bytes, FORMAT)
        .map(drop)
        .map_err(|error| CodecError::Malformed(error.to_string()))
}

fn decode_within<T: DeserializeOwned, const LIMIT: usize>(
    bytes: &[u8],
) -> Result<(T, usize), DecodeError> {
    bincode::serde::decode_from_slice(bytes, FORMAT.with_limit::<LIMIT>())
}

fn check_size(bytes: &[u8], limit: usize) -> Result<(), CodecError> {
    match bytes.len() {
        size if size > limit => Err(CodecError::TooLarge { size, limit }),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Message = (u64, Vec<Bytes>);

    fn framed(value: &impl Serialize) -> Result<Bytes, CodecError> {
        frame(value, Version::NEWEST)
    }

    fn open<T: DeserializeOwned>(frame: &[u8], limit: usize) -> Result<T, CodecError> {
        decode(unframe(frame, limit)?.1, limit)
    }

    fn message() -> Message {
        (7, vec![Bytes::from_static(b"abc"), Bytes::new()])
    }

    #[test]
    fn every_flipped_bit_and_every_cut_is_an_error() {
        let frame = framed(&message()).unwrap();
        assert_eq!(open(&frame, frame.len()), Ok(message()));
        for bit in 0..frame.len() * 8 {
            let mut damaged = frame.to_vec();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(open::<Message>(&damaged, 999), Err(CodecError::Checksum));
            assert_eq!(
                open::<Message>(&frame[..bit / 8], 999),
                Err(CodecError::Checksum)
            );
        }
    }

    #[test]
    fn sizes_do_not_depend_on_values() {
        assert_eq!(
            framed(&0u64).unwrap().len(),
            framed(&u64::MAX).unwrap().len()
        );
    }

    #[test]
    fn payloads_around_a_change_of_limit_decode() {
        for size in 0x10_0000 - 10..0x10_0000 - 6 {
            let payload = Bytes::from(vec![1; size]);
            assert!(decode(&encode(&payload).unwrap(), usize::MAX) == Ok(payload));
        }
    }

    #[test]
    fn oversized_overdeclared_and_overlong_input_is_refused() {
        assert_eq!(
            decode::<u64>(&[0; 8], 7),
            Err(CodecError::TooLarge { size: 8, limit: 7 })
        );
        for declared in [1 << 29, u64::MAX] {
            let bytes = declared.to_le_bytes();
            assert!(matches!(
                decode::<Bytes>(&bytes, 1 << 30),
                Err(CodecError::Malformed(_))
            ));
            assert!(matches!(
                decode::<Vec<String>>(&bytes, 1 << 30),
                Err(CodecError::Malformed(_))
            ));
        }
        assert!(matches!(
            decode::<u8>(&[1, 2], 9),
            Err(CodecError::Malformed(_))
        ));
    }

    #[test]
    fn a_version_mismatch_says_which_side_is_behind() {
        for (version, behind) in [
            (Version::OLDEST as u16 - 1, "sender"),
            (Version::NEWEST as u16 + 1, "receiver"),
        ] {
            let body = version.to_le_bytes();
            let frame = [blake3::hash(&body).as_bytes(), &body[..]].concat();
            let error = open::<()>(&frame, 99).unwrap_err().to_string();
            assert!(error.ends_with(&format!("upgrade the {behind}")), "{error}");
        }
    }
}
