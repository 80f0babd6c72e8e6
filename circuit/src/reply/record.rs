//! A row as 16-bit words.
//!
//! Two words of checksum, two of row number, then the cells, each ended by the byte 0xFF, which
//! UTF-8 never uses, then zeros. All but the checksum is whitened with a stream that the checksum
//! seeds. That hides nothing: it makes the plaintexts of equal rows unrelated, so that their
//! noises add as independent ones do.

use hushql_common::scan::Salt;
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;
use siphasher::sip::SipHasher13;

use crate::rows::block::Block;

const CHECKSUM_WORDS: usize = 2;
const NUMBER_BYTES: usize = 4;
const END_OF_CELL: u8 = 0xff;

/// Records that are kept side by side. More would read faster, but pad more to a long row's length.
const RUN: usize = 8;

/// The words that any row's cells in these columns fit.
pub(crate) fn words(schema: &Schema, columns: &[usize]) -> usize {
    let widest: usize = columns
        .iter()
        .map(|&column| schema.columns[column].widest as usize)
        .sum();
    let cells = widest.min(schema.longest_row as usize) + columns.len();
    CHECKSUM_WORDS + (NUMBER_BYTES + cells).div_ceil(2)
}

/// The records of a block, without their zeros.
pub(crate) struct Records {
    /// By slot. Padding has a checksum of zero, which whitens nothing.
    checksums: Vec<u32>,
    /// For each run of slots, where its words start and end.
    bounds: Vec<usize>,
    /// A run's records side by side, as far as its longest goes.
    words: Vec<[u16; RUN]>,
}

impl Records {
    pub fn new(block: &Block, columns: &[usize], salt: &Salt) -> Self {
        let (mut checksums, mut spans, mut bytes) = (vec![0; SLOTS], vec![0..0; SLOTS], Vec::new());
        for row in block.rows(salt) {
            let start = bytes.len();
            bytes.extend((row.number as u32).to_le_bytes());
            for &column in columns {
                bytes.extend(row.cell(column).as_bytes());
                bytes.push(END_OF_CELL);
            }
            checksums[row.slot] = checksum(salt, &bytes[start..]);
            bytes.resize(bytes.len().next_multiple_of(2), 0);
            spans[row.slot] = start / 2..bytes.len() / 2;
        }
        let (pairs, mut bounds) = (bytes.as_chunks().0, vec![0]);
        let mut words = Vec::with_capacity(pairs.len() / RUN);
        for spans in spans.chunks(RUN) {
            let (start, longest) = (words.len(), spans.iter().map(ExactSizeIterator::len).max());
            words.resize(start + longest.unwrap_or(0), [0; RUN]);
            for (slot, span) in spans.iter().enumerate() {
                for (run, &pair) in words[start..].iter_mut().zip(&pairs[span.clone()]) {
                    run[slot] = u16::from_le_bytes(pair);
                }
            }
            bounds.push(words.len());
        }
        Self {
            checksums,
            bounds,
            words,
        }
    }

    /// Writes one word of the records.
    pub fn write_word(&self, word: usize, slots: &mut [u32]) {
        let Some(index) = word.checked_sub(CHECKSUM_WORDS) else {
            let half = |checksum: &u32| checksum >> (16 * word) & 0xffff;
            return (slots.iter_mut().zip(&self.checksums)).for_each(|(slot, c)| *slot = half(c));
        };
        let runs =
            (slots.as_chunks_mut::<RUN>().0.iter_mut()).zip(self.checksums.as_chunks::<RUN>().0);
        for ((slots, checksums), ends) in runs.zip(self.bounds.windows(2)) {
            let plain = self.words[ends[0]..ends[1]].get(index).unwrap_or(&[0; RUN]);
            *slots = std::array::from_fn(|i| (plain[i] ^ whitening(checksums[i], index)).into());
        }
    }
}

/// The row number and the cells, if the words are a whole record.
pub(crate) fn read(words: &[u32], columns: usize, salt: &Salt) -> Option<(u64, Vec<String>)> {
    let words: Vec<u16> = words
        .iter()
        .map(|&word| word.try_into().ok())
        .collect::<Option<_>>()?;
    let ([low, high], body) = words.split_first_chunk::<CHECKSUM_WORDS>()?;
    let expected = u32::from(*low) | u32::from(*high) << 16;
    let plain = |(index, word): (usize, &u16)| (word ^ whitening(expected, index)).to_le_bytes();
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
    // An odd multiplier for each word, from the golden ratio's digits.
    let multiplier = 0x9e37_79b9u32.wrapping_mul(2 * index as u32 + 1);
    (checksum.wrapping_mul(multiplier) >> 16) as u16
}
