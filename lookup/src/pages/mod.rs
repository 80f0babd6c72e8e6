//! Rows in pages, format 1.
//!
//! Keys go in the order of their salted hashes, so pages are nearly full, and a small public
//! [`Directory`] says where each page's hashes start. A key's rows stay together, as a *group*, and
//! go on in further pages if they must.
//!
//! ```text
//! page   = checksum (12 bytes)  offset of its first group (4 bytes)  groups…  zeros
//! group  = number of records  (length  record)…
//! record = row number  cells, with the byte 0xFF between them; or row number  sealed row
//! ```
//!
//! Numbers within a group are LEB128. The checksum covers the salt and the page's number.

mod directory;
mod format;
mod group_checksum;
mod height;
mod read;
pub mod record;
mod stream;
mod write;

pub use directory::Directory;
pub use format::{GroupSize, hash};
pub use group_checksum::GROUP_CHECKSUM_BYTES;
pub use height::Totals;
pub use read::{Group, Window};
pub use stream::Stream;
pub use write::Writer;
