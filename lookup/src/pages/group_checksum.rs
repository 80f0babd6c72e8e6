//! A checksum for a group that travels without its page, as it does in a batch.
//!
//! A reply may have room for only the start of a group, and its count is then all that is used. So
//! two bytes cover the count and the first record, and four more cover the whole group.

use std::hash::Hasher;

use siphasher::sip::SipHasher13;

use super::read::Group;
use crate::error::{Error, Result};

/// The bytes of a group's checksum.
pub const GROUP_CHECKSUM_BYTES: usize = 6;
/// Those of them that cover the group's start.
const START_BYTES: usize = 2;

const DAMAGED: Error = Error::Damaged("group of rows");

impl<'a> Group<'a> {
    /// The checksum of this group, whose key has this hash.
    pub fn checksum(&self, hash: u64) -> [u8; GROUP_CHECKSUM_BYTES] {
        let mut hasher = SipHasher13::new_with_keys(hash, self.count);
        let mut checksum = [0; GROUP_CHECKSUM_BYTES];
        let (of_start, of_whole) = checksum.split_at_mut(START_BYTES);
        for (number, record) in self.records.iter().enumerate() {
            hasher.write(&(record.len() as u64).to_le_bytes());
            hasher.write(record);
            if number == 0 {
                of_start.copy_from_slice(&hasher.finish().to_le_bytes()[..START_BYTES]);
            }
        }
        of_whole.copy_from_slice(&hasher.finish().to_le_bytes()[START_BYTES..GROUP_CHECKSUM_BYTES]);
        checksum
    }

    /// Reads a checksum and the group that follows it, and checks as much of the group as is there.
    pub fn read_checked(bytes: &'a [u8], hash: u64) -> Result<Self> {
        let (sent, mut rest) = bytes
            .split_at_checked(GROUP_CHECKSUM_BYTES)
            .ok_or(DAMAGED)?;
        let group = Self::take(&mut rest).map_err(|_| DAMAGED)?;
        let checked = if group.is_whole() {
            sent
        } else {
            &sent[..START_BYTES]
        };
        if group.checksum(hash).starts_with(checked) {
            Ok(group)
        } else {
            Err(DAMAGED)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GROUP: &[u8] = b"\x03\x03one\x03two\x05three";

    fn sent() -> Vec<u8> {
        let checksum = Group::take(&mut &*GROUP).unwrap().checksum(7);
        [&checksum, GROUP].concat()
    }

    #[test]
    fn no_changed_bit_leaves_a_whole_group() {
        assert_eq!(Group::read_checked(&sent(), 7).unwrap().records.len(), 3);
        assert!(Group::read_checked(&sent(), 8).is_err());
        for bit in 0..8 * sent().len() {
            let mut damaged = sent();
            damaged[bit / 8] ^= 1 << (bit % 8);
            let read = Group::read_checked(&damaged, 7);
            assert!(!read.is_ok_and(|group| group.is_whole()), "{bit}");
        }
    }

    #[test]
    fn the_count_of_a_group_that_is_cut_short_is_checked() {
        let mut start = sent()[..GROUP_CHECKSUM_BYTES + 7].to_vec();
        assert_eq!(Group::read_checked(&start, 7).unwrap().count, 3);
        start[GROUP_CHECKSUM_BYTES] = 4;
        assert!(Group::read_checked(&start, 7).is_err());
    }
}
