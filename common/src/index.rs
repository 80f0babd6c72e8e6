//! The index plan as both sides see it: the public facts about an index, and the heads of its steps.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::question::round_number;

/// The plan's name in messages.
pub const NAME: &str = "index";

/// The most indexes on a table.
pub const MAX_INDEXES: usize = 16;
/// The most segments in an index.
pub const MAX_SEGMENTS: usize = 64;
/// The most pages in a segment, which is what the noise allows.
pub const MAX_PAGES: u32 = 1 << 18;
/// The least and the most words in a page.
pub const PAGE_WORDS: [u32; 2] = [256, 1 << 16];
/// The degree of the ring: the pages in a run, and the most words in a band.
pub const DEGREE: usize = 2048;
/// The most pages that one query fetches.
pub const MAX_FETCHES: u64 = 4096;

/// The bytes by which a sealed row is found.
pub const TAG_BYTES: usize = 8;

/// What a client needs to know of the key that a table was sealed with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seal {
    /// Random. The table's key is derived from the owner's, this, and the table's name and indexes.
    pub salt: [u8; 16],
    /// What the proofs of evaluations are checked against.
    pub public_key: [u8; 32],
}

/// A table's rows, laid out in pages by a hash of one key.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Index {
    /// What it finds rows by.
    pub key: IndexKey,
    /// The [`Case::normaliser`] that made its keys.
    pub normaliser: u32,
    /// Each has a run of the table's rows, in order. There is at least one.
    pub segments: Vec<Segment>,
}

/// A column, and how its cells are seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct IndexKey {
    /// An index into the schema's columns.
    pub column: usize,
    /// What becomes of a cell's letters.
    pub case: Case,
}

/// A matrix of 16-bit words, in which each column is a page. It never changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Segment {
    /// Random. It names the segment, and keys its hashes and checksums.
    pub salt: [u8; 16],
    /// The words in a page: a power of two up to [`DEGREE`], or a multiple of that.
    pub page_words: u32,
    /// The number of pages.
    pub pages: u32,
    /// In order of size. The last holds all the rows of any key.
    pub windows: Vec<Window>,
    /// The number of different keys.
    pub keys: u64,
    /// The most bytes in the first 1, 2, 5, 10, 20… rows of a key. The last covers all of any key's.
    pub reach: Vec<u64>,
}

/// A promise about consecutive pages, from the one in which a key's rows start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window {
    /// This many pages…
    pub pages: u32,
    /// …hold all the rows of any key, or at least this many.
    pub rows: u64,
}

/// From client to coordinator, first, with its blinded keys if the table is sealed. The directories
/// come back, and then any evaluations; the client sends its encrypted
/// choices of pages, with no head; and the reply has the pages.
#[derive(Clone, Serialize, Deserialize)]
pub struct Fetch {
    /// The index.
    pub key: IndexKey,
    /// How many pages are fetched from each segment. A worker that is sent none only gets ready.
    pub counts: Vec<u32>,
}

impl Index {
    /// Whether it is within the limits, on a table of this many columns.
    pub fn is_possible(&self, columns: usize) -> bool {
        self.key.column < columns
            && (1..=MAX_SEGMENTS).contains(&self.segments.len())
            && self.segments.iter().all(Segment::is_possible)
    }
}

impl Segment {
    /// The pages to fetch for room for this many rows of one key.
    pub fn window(&self, rows: u64) -> u32 {
        let enough = self.windows.iter().find(|window| window.rows >= rows);
        enough.map_or(self.pages, |window| window.pages)
    }

    /// The bytes that hold at least this many rows of any key.
    pub fn bytes_for(&self, rows: u64) -> u64 {
        let step = (0..self.reach.len()).find(|&step| round_number(step) >= rows);
        step.map(|step| self.reach[step])
            .or(self.reach.last().copied())
            .unwrap_or(0)
    }

    /// The bytes in all its pages.
    pub fn bytes(&self) -> u64 {
        2 * u64::from(self.page_words) * u64::from(self.pages)
    }

    fn is_possible(&self) -> bool {
        let (words, [least, most]) = (self.page_words, PAGE_WORDS);
        (least..=most).contains(&words)
            && (words.is_power_of_two() || words.is_multiple_of(DEGREE as u32))
            && (1..=MAX_PAGES).contains(&self.pages)
            && self
                .reach
                .iter()
                .chain([&self.keys])
                .all(|&count| count <= self.bytes())
            && self
                .windows
                .iter()
                .all(|window| (1..=self.pages).contains(&window.pages))
    }
}
