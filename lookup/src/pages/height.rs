//! How tall a segment's pages are.

use hushql_common::index::{MAX_PAGES, PAGE_WORDS};

use super::format::{GroupSize, HEADER_BYTES};
use crate::params::DEGREE;
use crate::shape::{PACKING_COLUMNS, Shape};

/// A byte on the wire is worth this many in a pass: 400 Mbit/s against 15 GB/s.
const WIRE_COST: u64 = 300;

/// The sizes of a segment's groups, in brief.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    bytes: u64,
    largest: u64,
    largest_usual: u64,
}

impl Totals {
    /// A segment takes no further shard past this many bytes of records. Pages are at least half
    /// full, so the tallest then still hold it.
    pub const SEGMENT_BYTES: u64 = 12 << 30;

    /// Counts a group.
    pub fn add(&mut self, group: GroupSize) {
        self.bytes += group.bytes();
        self.largest = self.largest.max(group.bytes());
        self.largest_usual = self.largest_usual.max(group.usual_bytes + 10);
    }

    /// The words in a page. Taller pages make the query shorter, and hold larger groups, but a
    /// worker keeps [`PACKING_COLUMNS`] more words for each.
    pub fn page_words(self) -> u32 {
        let shape = |page_words: usize| {
            let pages = self.bytes.div_ceil(room(page_words)) as usize;
            Shape { page_words, pages }
        };
        let short = (PAGE_WORDS[0].ilog2()..DEGREE.ilog2()).map(|bits| shape(1 << bits));
        let mut short = short.filter(|shape| shape.pages <= PACKING_COLUMNS / 2);
        let cost = |shape: &Shape| {
            let fetches = self.largest_usual.div_ceil(room(shape.page_words));
            let wire = shape.bytes_up(fetches) + shape.bytes_down(fetches) + 2 * shape.pages as u64;
            // Further fetches find the rows in the cache.
            wire * WIRE_COST + shape.pass_bytes() * (fetches + 2) / 3
        };
        let tall = (1..=PAGE_WORDS[1] as usize / DEGREE).map(|bands| shape(bands * DEGREE));
        let tall = tall.filter(|shape| {
            2 * shape.pages < MAX_PAGES as usize
                && (shape.bands() == 1 || shape.pages >= PACKING_COLUMNS)
        });
        let chosen = short
            .find(|shape| 2 * self.largest <= room(shape.page_words))
            .or_else(|| tall.min_by_key(cost));
        chosen.map_or(PAGE_WORDS[1], |shape| shape.page_words as u32)
    }
}

fn room(page_words: usize) -> u64 {
    (2 * page_words - HEADER_BYTES) as u64
}
