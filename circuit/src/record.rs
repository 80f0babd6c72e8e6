//! A row as 16-bit limbs.
//!
//! Two limbs of checksum, two of row number, then the cells, each ended by the byte 0xFF, which
//! UTF-8 never uses, then zeros. All but the checksum is whitened with a stream that the checksum
//! seeds. That hides nothing: it makes the plaintexts of equal rows unrelated, so that their
//! noises add as independent ones do.

use hushql_common::plan::Salt;
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;
use siphasher::sip::SipHasher13;

use crate::block::Block;

const CHECKSUM_LIMBS: usize = 2;
const NUMBER_BYTES: usize = 4;
const END_OF_CELL: u8 = 0xff;

/// The limbs that any row's cells in these columns fit.
pub(crate) fn limbs(schema: &Schema, columns: &[usize]) -> usize {
    let widest: usize = columns
        .iter()
        .map(|&column| schema.columns[column].widest as usize)
        .sum();
    let cells = widest.min(schema.longest_row as usize) + columns.len();
    CHECKSUM_LIMBS + (NUMBER_BYTES + cells).div_ceil(2)
}

/// The records of a block, without their zeros.
pub(crate) struct Records {
    /// By slot. Padding has no bytes.
    entries: Vec<Entry>,
    bytes: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    start: u32,
    len: u32,
    checksum: u32,
}

impl Records {
    pub fn new(block: &Block, columns: &[usize], salt: &Salt) -> Self {
        let (mut entries, mut bytes) = (vec![Entry::default(); SLOTS], Vec::new());
        for row in block.rows(salt) {
            let start = bytes.len();
            bytes.extend((row.number as u32).to_le_bytes());
            for &column in columns {
                bytes.extend(row.cell(column).as_bytes());
                bytes.push(END_OF_CELL);
            }
            let checksum = checksum(salt, &bytes[start..]);
            bytes.resize(bytes.len().next_multiple_of(2), 0);
            entries[row.slot] = Entry {
                start: start as u32,
                len: (bytes.len() - start) as u32,
                checksum,
            };
        }
        Self { entries, bytes }
    }

    /// Writes one limb of the records from slot `first` on.
    pub fn write_limb(&self, limb: usize, first: usize, slots: &mut [u32]) {
        for (slot, entry) in slots
            .iter_mut()
            .zip(&self.entries[first..])
            .filter(|(_, entry)| entry.len > 0)
        {
            *slot = match limb.checked_sub(CHECKSUM_LIMBS) {
                None => (entry.checksum >> (16 * limb)) as u16,
                Some(index) if 2 * index < entry.len as usize => {
                    let at = entry.start as usize + 2 * index;
                    u16::from_le_bytes([self.bytes[at], self.bytes[at + 1]])
                        ^ whitening(entry.checksum, index)
                }
                Some(index) => whitening(entry.checksum, index),
            }
            .into();
        }
    }
}

/// The row number and the cells, if the limbs are a whole record.
pub(crate) fn read(limbs: &[u32], columns: usize, salt: &Salt) -> Option<(u64, Vec<String>)> {
    let limbs: Vec<u16> = limbs
        .iter()
        .map(|&limb| limb.try_into().ok())
        .collect::<Option<_>>()?;
    let ([low, high], body) = limbs.split_first_chunk::<CHECKSUM_LIMBS>()?;
    let expected = u32::from(*low) | u32::from(*high) << 16;
    let plain = |(index, limb): (usize, &u16)| (limb ^ whitening(expected, index)).to_le_bytes();
    let bytes: Vec<u8> = body.iter().enumerate().flat_map(plain).collect();
    let bytes = &bytes[..=bytes.iter().rposition(|&byte| byte != 0)?];
    let (number, cells) = bytes.split_first_chunk::<NUMBER_BYTES>()?;
    let cells = cells
        .strip_suffix(&[END_OF_CELL])?
        .split(|&byte| byte == END_OF_CELL);
    let cells: Vec<String> = cells
        .map(|cell| String::from_utf8(cell.to_vec()).ok())
        .collect::<Option<_>>()?;
    let whole = checksum(salt, bytes) == expected && cells.len() == columns;
    whole.then(|| (u32::from_le_bytes(*number).into(), cells))
}

fn checksum(salt: &Salt, bytes: &[u8]) -> u32 {
    SipHasher13::new_with_key(salt).hash(bytes) as u32
}

fn whitening(checksum: u32, index: usize) -> u16 {
    // An odd multiplier for each limb, from the golden ratio's digits.
    let multiplier = 0x9e37_79b9_7f4a_7c15u64.wrapping_mul(2 * index as u64 + 1);
    (u64::from(checksum).wrapping_mul(multiplier) >> 48) as u16
}
