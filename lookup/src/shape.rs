//! How a segment's matrix is cut up, and the sizes of what travels.
//!
//! A *run* is up to N consecutive pages, a *band* up to N consecutive words of every page, and a
//! *tile* where the two cross. Tiles are numbered run by run.

use hushql_common::index::Segment;
use hushql_lattice::bits;

use crate::params::{BODY_BITS, CHOICE_BITS, DEGREE, DIGITS, KEY_BITS, MASK_BITS, PARTIAL_BITS};

/// The columns that a band's packing adds to the pass: two words for each number of the key.
pub const PACKING_COLUMNS: usize = 2 * DIGITS * DEGREE;

/// The bytes of one fetch's key.
pub const KEY_BYTES: usize = bits::bytes(KEY_BITS, DIGITS * DEGREE);

/// The bytes of one band's two masks.
pub const MASK_BYTES: usize = bits::bytes(MASK_BITS, 2 * DEGREE);

/// The size of a segment's matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Its rows.
    pub page_words: usize,
    /// Its columns.
    pub pages: usize,
}

impl Shape {
    /// That of a segment.
    pub fn of(segment: &Segment) -> Self {
        Self {
            page_words: segment.page_words as usize,
            pages: segment.pages as usize,
        }
    }

    /// The number of runs.
    pub fn runs(self) -> usize {
        self.pages.div_ceil(DEGREE)
    }

    /// The number of bands.
    pub fn bands(self) -> usize {
        self.page_words.div_ceil(DEGREE)
    }

    /// The words of a page in each band.
    pub fn band_words(self) -> usize {
        self.page_words.min(DEGREE)
    }

    /// The pages in one run.
    pub fn pages_in(self, run: usize) -> usize {
        self.pages.saturating_sub(run * DEGREE).min(DEGREE)
    }

    /// The number of one tile.
    pub fn tile(self, run: usize, band: usize) -> usize {
        run * self.bands() + band
    }

    /// The bytes of one fetch's choice among a run's pages.
    pub fn choice_bytes(self, run: usize) -> usize {
        bits::bytes(CHOICE_BITS, self.pages_in(run))
    }

    /// The bytes of a task's sums.
    pub fn partial_bytes(self, fetches: usize) -> usize {
        bits::bytes(PARTIAL_BITS, self.page_words * fetches)
    }

    /// The bytes of the sums in a reply.
    pub fn body_bytes(self, fetches: usize) -> usize {
        bits::bytes(BODY_BITS, self.page_words * fetches)
    }

    /// The bytes that a client sends.
    pub fn bytes_up(self, fetches: u64) -> u64 {
        let choices: usize = (0..self.runs()).map(|run| self.choice_bytes(run)).sum();
        fetches.saturating_mul((choices + KEY_BYTES) as u64)
    }

    /// The bytes of the reply.
    pub fn bytes_down(self, fetches: u64) -> u64 {
        fetches
            .saturating_mul(self.body_bytes(1) as u64)
            .saturating_add((self.bands() * MASK_BYTES) as u64)
    }

    /// The bytes that a pass reads, which is also what the workers hold.
    pub fn pass_bytes(self) -> u64 {
        2 * self.page_words as u64 * (self.pages + PACKING_COLUMNS) as u64
    }
}

/// The server's work on this many fetches from each of these segments, in the scan's transforms.
pub fn transforms(segments: &[Segment], counts: &[u32]) -> u64 {
    /// What a pass reads in the time of one.
    const BYTES: u64 = 1 << 20;
    // Further fetches find the rows in the cache.
    let cost = |(segment, &count)| Shape::of(segment).pass_bytes() * (u64::from(count) + 2) / 3;
    segments
        .iter()
        .zip(counts)
        .map(cost)
        .sum::<u64>()
        .div_ceil(BYTES)
}
