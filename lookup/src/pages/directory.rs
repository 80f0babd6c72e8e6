//! Which page a hash lies in.
//!
//! Each page but the first has a bound: a number above every hash that starts in an earlier page,
//! and at most any that starts in this one or later. The one with the most trailing zeros is taken,
//! and written as its distance from the bound before, at that precision: about two bytes a page.

use hushql_common::index::Segment;

use super::format::{CHECKSUM_BYTES, checksum, put_number, take_number};
use crate::error::{Error, Result};

/// In the place of a page's number, in the checksum.
const NUMBER: u32 = u32::MAX;

/// The bounds of a segment's pages, as far as the last in which a group starts.
#[derive(Default)]
pub struct Directory(Vec<u64>);

impl Directory {
    /// The most bytes in this segment's.
    pub fn most_bytes(segment: &Segment) -> usize {
        10 * segment.pages as usize + CHECKSUM_BYTES
    }

    /// Checks all of it, so that no later step can fail for some keys and not for others.
    pub fn read(segment: &Segment, bytes: &[u8]) -> Result<Self> {
        let read = || {
            let (mut entries, sum) = bytes.split_last_chunk()?;
            (checksum(&segment.salt, NUMBER, entries) == *sum).then_some(())?;
            let (mut bounds, mut last) = (Vec::new(), 0u64);
            while !entries.is_empty() && bounds.len() + 1 < segment.pages as usize {
                let entry: u128 = take_number(&mut entries)?;
                let zeros = entry % 64;
                last = ((u128::from(last >> zeros) + entry / 64) << zeros)
                    .try_into()
                    .ok()?;
                bounds.push(last);
            }
            entries.is_empty().then_some(Self(bounds))
        };
        read().ok_or(Error::Damaged("directory"))
    }

    /// The page in which this hash's group starts, if it has one. The time does not depend on it.
    pub fn page_of(&self, hash: u64) -> u32 {
        self.0.iter().map(|&bound| u32::from(bound <= hash)).sum()
    }

    /// Notes that `hash`, which follows `before`, starts in this page.
    pub(super) fn note(&mut self, page: u32, before: u64, hash: u64) {
        if self.0.len() < page as usize {
            let zeros = (before ^ hash).ilog2();
            self.0.resize(page as usize, hash >> zeros << zeros);
        }
    }

    pub(super) fn to_bytes(&self, salt: &[u8; 16]) -> Vec<u8> {
        let (mut bytes, mut last) = (Vec::new(), 0);
        for &bound in &self.0 {
            let zeros = bound.trailing_zeros();
            put_number(
                u128::from((bound >> zeros) - (last >> zeros)) * 64 + u128::from(zeros),
                &mut bytes,
            );
            last = bound;
        }
        bytes.extend(checksum(salt, NUMBER, &bytes));
        bytes
    }
}
