//! What the writer and the readers of pages share.

use siphasher::sip::SipHasher13;

pub(super) const CHECKSUM_BYTES: usize = 12;
pub(super) const HEADER_BYTES: usize = CHECKSUM_BYTES + size_of::<u32>();

/// Where a key lies. A segment's salt is one under which no two of its keys have one hash.
pub fn hash(salt: &[u8; 16], key: &[u8]) -> u64 {
    SipHasher13::new_with_key(salt).hash(key)
}

pub(super) fn checksum(salt: &[u8; 16], number: u32, content: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut key = [0; blake3::KEY_LEN];
    key[..16].copy_from_slice(salt);
    key[16..20].copy_from_slice(&number.to_le_bytes());
    let hash = blake3::keyed_hash(&key, content);
    std::array::from_fn(|at| hash.as_bytes()[at])
}

/// The size of one key's group, which must be known before it is written.
#[derive(Clone, Copy, Debug, Default)]
pub struct GroupSize {
    pub(super) records: u64,
    /// Of its records, with their lengths.
    bytes: u64,
    /// The same, of as many as a query has room for by default.
    pub(super) usual_bytes: u64,
}

impl GroupSize {
    /// Counts a record of this length.
    pub fn add(&mut self, length: usize) {
        self.records += 1;
        self.bytes += number_bytes(length as u64) + length as u64;
        if self.records <= 100 {
            self.usual_bytes = self.bytes;
        }
    }

    /// The number of records.
    pub fn records(self) -> u64 {
        self.records
    }

    pub(super) fn bytes(self) -> u64 {
        number_bytes(self.records) + self.bytes
    }
}

fn number_bytes(number: u64) -> u64 {
    u64::from((number | 1).ilog2() / 7 + 1)
}

pub(super) fn put_number(mut number: u128, to: &mut Vec<u8>) {
    while number >= 0x80 {
        to.push(number as u8 | 0x80);
        number >>= 7;
    }
    to.push(number as u8);
}

/// Takes a number of up to 70 bits off the front, unless the bytes end first.
pub(super) fn take_number<T: TryFrom<u128>>(bytes: &mut &[u8]) -> Option<T> {
    let last = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)?;
    let digits = bytes.split_off(..=last)?.iter().rev();
    digits
        .fold(0, |number, &byte| number << 7 | u128::from(byte & 0x7f))
        .try_into()
        .ok()
}
