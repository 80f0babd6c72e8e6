//! Decrypted pages in, groups out.

use hushql_common::index::Segment;

use super::format::{CHECKSUM_BYTES, checksum, take_number};
use crate::error::{Error, Result};

pub(super) const DAMAGED: Error = Error::Damaged("page");

/// Consecutive pages that have passed their checksums.
pub struct Window {
    /// Without their headers.
    bytes: Vec<u8>,
    /// Where the first page's first group starts, and where that page ends.
    starts: std::ops::Range<usize>,
}

/// The rows of one key.
pub struct Group<'a> {
    /// How many there are.
    pub count: u64,
    /// Those that the window holds: at least one.
    pub records: Vec<&'a [u8]>,
}

impl Window {
    /// The numbers of `count` pages from `first` on. Past the last come the first again.
    pub fn numbers(segment: &Segment, first: u32, count: u32) -> impl Iterator<Item = u32> {
        (first..first + count).map(|page| page % segment.pages)
    }

    /// Checks that these are the pages from `first` on.
    pub fn new(segment: &Segment, first: u32, pages: &[Vec<u8>]) -> Result<Self> {
        let (mut bytes, mut starts) = (Vec::new(), None);
        for (number, page) in Self::numbers(segment, first, pages.len() as u32).zip(pages) {
            let (start, groups) = checked(segment, number, page)?;
            starts.get_or_insert(start..groups.len());
            bytes.extend_from_slice(groups);
        }
        Ok(Self {
            bytes,
            starts: starts.ok_or(DAMAGED)?,
        })
    }

    /// The groups that start in the first page.
    pub fn groups(&self) -> Result<Vec<Group<'_>>> {
        let mut rest = self.bytes.get(self.starts.start..).ok_or(DAMAGED)?;
        let mut groups = Vec::new();
        while self.bytes.len() - rest.len() < self.starts.end && rest.first() != Some(&0) {
            groups.push(Group::take(&mut rest)?);
        }
        Ok(groups)
    }
}

impl<'a> Group<'a> {
    /// Takes a group off the front. If it is cut short, nothing is left.
    pub fn take(bytes: &mut &'a [u8]) -> Result<Self> {
        let count = take_number::<u64>(bytes).ok_or(DAMAGED)?;
        let next = |_| take_number(bytes).and_then(|length| bytes.split_off(..length));
        let records: Vec<_> = (0..count).map_while(next).collect();
        match records.len() as u64 {
            0 => return Err(DAMAGED),
            whole if whole < count => *bytes = &[],
            _ => {}
        }
        Ok(Self { count, records })
    }

    /// Whether all its records are there.
    pub fn is_whole(&self) -> bool {
        self.records.len() as u64 == self.count
    }
}

/// Where a sound page's first group starts, in the bytes that follow its header.
pub(super) fn checked<'a>(
    segment: &Segment,
    number: u32,
    page: &'a [u8],
) -> Result<(usize, &'a [u8])> {
    let (sum, content) = page.split_first_chunk::<CHECKSUM_BYTES>().ok_or(DAMAGED)?;
    let (start, groups) = content.split_first_chunk().ok_or(DAMAGED)?;
    let start = u32::from_le_bytes(*start) as usize;
    match checksum(&segment.salt, number, content) == *sum && start <= groups.len() {
        true => Ok((start, groups)),
        false => Err(DAMAGED),
    }
}
