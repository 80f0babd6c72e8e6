//! Messages to and from frames of any version. Nothing beyond this edge meets an old message.

use bytes::Bytes;

use super::messages::{Order, Report, Request, Response};
use super::v1;
use crate::codec::{self, CodecError, Version};

/// A message of the protocol.
pub trait Message: Sized {
    /// The frame for a peer that speaks this version.
    fn to_frame(self, version: Version) -> Result<Bytes, CodecError>;

    /// Checks and decodes a frame of at most `limit` bytes, and says which version it was in.
    fn from_frame(frame: &[u8], limit: usize) -> Result<(Self, Version), CodecError>;
}

macro_rules! translated {
    ($($message:ident),*) => {$(
        impl Message for $message {
            fn to_frame(self, version: Version) -> Result<Bytes, CodecError> {
                match version {
                    Version::V1 => codec::frame(&v1::$message::from_new(self)?, version),
                    Version::V2 => codec::frame(&self, version),
                }
            }

            fn from_frame(frame: &[u8], limit: usize) -> Result<(Self, Version), CodecError> {
                let (version, payload) = codec::unframe(frame, limit)?;
                let message = match version {
                    Version::V1 => codec::decode::<v1::$message>(payload, limit)?.into_new()?,
                    Version::V2 => codec::decode(payload, limit)?,
                };
                Ok((message, version))
            }
        }
    )*};
}

translated!(Request, Response, Order, Report);
