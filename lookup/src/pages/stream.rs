//! Tiles in, every group out, for a batch.

use bytes::Bytes;
use hushql_common::index::Segment;
use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES};

use super::format::take_number;
use super::read::{DAMAGED, checked};
use crate::error::{Result, check_size};
use crate::params::DEGREE;
use crate::shape::Shape;

/// Reads consecutive runs of a segment.
pub struct Stream {
    segment: Segment,
    /// A group is cut after this many bytes.
    kept: usize,
    /// The latest group, which may go on in the next page.
    open: Option<Vec<u8>>,
}

impl Stream {
    /// It gives at least the first row of each group, and at least this many of its bytes.
    pub fn new(segment: &Segment, bytes: usize) -> Self {
        Self {
            segment: segment.clone(),
            kept: bytes.max(MAX_ROW_BYTES + 2 * MAX_COLUMNS),
            open: None,
        }
    }

    /// Gives `each` the bytes of the groups that end in this run. Other bytes may follow them.
    pub fn run(
        &mut self,
        run: usize,
        tiles: &[Bytes],
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        /// The pages that are gathered at a time: a cache line of each word.
        const SIDE: usize = 32;
        let shape = Shape::of(&self.segment);
        let (pages, words) = (shape.pages_in(run), shape.page_words);
        check_size(
            "tile",
            tiles.len() == shape.bands()
                && tiles
                    .iter()
                    .all(|tile| tile.len() == 2 * pages * shape.band_words()),
        )?;
        // One more, so that the pages do not all fall in one set of the cache.
        let mut gathered = vec![vec![[0; 2]; words + 1]; SIDE];
        for first in (0..pages).step_by(SIDE) {
            let lines = tiles
                .iter()
                .flat_map(|tile| tile.as_chunks::<2>().0.chunks(pages));
            for (word, line) in lines.enumerate() {
                gathered
                    .iter_mut()
                    .zip(&line[first..])
                    .for_each(|(page, &bytes)| page[word] = bytes);
            }
            for (number, page) in (first..pages).zip(&gathered) {
                self.page(
                    (run * DEGREE + number) as u32,
                    page[..words].as_flattened(),
                    &mut each,
                )?;
            }
        }
        match run + 1 == shape.runs() {
            true => self.open.take().map_or(Ok(()), |last| each(&last)),
            false => Ok(()),
        }
    }

    fn page(
        &mut self,
        number: u32,
        page: &[u8],
        each: &mut impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (start, body) = checked(&self.segment, number, page)?;
        let (earlier, mut rest) = body.split_at(start);
        if let Some(open) = &mut self.open
            && open.len() < self.kept
        {
            open.extend_from_slice(earlier);
        }
        while rest.first().is_some_and(|&count| count != 0) {
            self.open.take().map_or(Ok(()), |open| each(&open))?;
            match length(rest) {
                Some(length) => each(rest.split_off(..length).ok_or(DAMAGED)?)?,
                None => self.open = Some(std::mem::take(&mut rest).into()),
            }
        }
        Ok(())
    }
}

/// That of the group at the start, if all of it is there.
fn length(bytes: &[u8]) -> Option<usize> {
    let mut rest = bytes;
    for _ in 0..take_number::<u64>(&mut rest)? {
        let length = take_number(&mut rest)?;
        rest.split_off(..length)?;
    }
    Some(bytes.len() - rest.len())
}
