//! Groups in, tiles out.

use hushql_common::index::{Segment, Window};
use hushql_common::question::round_number;

use super::directory::Directory;
use super::format::{CHECKSUM_BYTES, GroupSize, HEADER_BYTES, checksum, put_number};
use crate::params::DEGREE;

/// Lays groups out in pages, holding one run of them at a time.
pub struct Writer {
    salt: [u8; 16],
    page_bytes: usize,
    /// The finished pages of the current run, and then what there is of the next.
    run: Vec<u8>,
    finished: u32,
    /// Within the current page, after its header.
    first_group: Option<usize>,
    tiles: Vec<Vec<u8>>,
    directory: Directory,
    group: Progress,
    /// At w − 1: the fewest records of any group that are whole within w pages, if it needs more.
    rooms: Vec<u64>,
    number: Vec<u8>,
    keys: u64,
    reach: Vec<u64>,
}

/// How much of the latest group has been written.
#[derive(Default)]
struct Progress {
    hash: u64,
    first_page: u32,
    records: u64,
    bytes: u64,
    /// The place of the least round number that is at least `records`.
    step: usize,
}

impl Writer {
    /// A writer of pages with this many words, which [`Totals`](super::Totals) chose.
    pub fn new(salt: [u8; 16], page_words: u32) -> Self {
        Self {
            salt,
            page_bytes: 2 * page_words as usize,
            run: vec![0; HEADER_BYTES],
            finished: 0,
            first_group: None,
            tiles: Vec::new(),
            directory: Directory::default(),
            group: Progress::default(),
            rooms: Vec::new(),
            number: Vec::new(),
            keys: 0,
            reach: Vec::new(),
        }
    }

    /// Starts the group of a hash above all before it: on a new page, if it then touches fewer.
    pub fn begin(&mut self, hash: u64, size: GroupSize) {
        let (room, used) = ((self.page_bytes - HEADER_BYTES) as u64, self.used());
        if (used as u64 + size.bytes()).div_ceil(room) > size.bytes().div_ceil(room) {
            self.end_page();
        }
        self.first_group.get_or_insert(self.used());
        self.directory.note(self.finished, self.group.hash, hash);
        self.group = Progress {
            hash,
            first_page: self.finished,
            ..Progress::default()
        };
        self.keys += 1;
        self.put_number(size.records);
    }

    /// Adds the group's next record.
    pub fn push(&mut self, record: &[u8]) {
        self.put_number(record.len() as u64);
        self.put(record);
        let Progress {
            records,
            bytes,
            step,
            ..
        } = &mut self.group;
        *records += 1;
        *step += usize::from(*records > round_number(*step));
        self.reach.resize(self.reach.len().max(*step + 1), 0);
        self.reach[*step] = self.reach[*step].max(*bytes);
    }

    /// The tiles that are complete, in order.
    pub fn take_tiles(&mut self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.tiles)
    }

    /// The public facts, the last tiles, and the directory.
    pub fn finish(mut self) -> (Segment, Vec<Vec<u8>>, Vec<u8>) {
        self.end_page();
        self.run.truncate(self.run.len() - HEADER_BYTES);
        self.end_run();
        // 1, 2, 3, 4, 6, 8, 12… pages are enough to choose from.
        let is_offered = |pages: u32| pages >> pages.trailing_zeros() <= 3;
        let windows = (1..).zip(self.rooms.iter().copied().chain([u64::MAX]));
        let windows =
            windows.filter(|&(pages, rows)| rows == u64::MAX || (rows > 0 && is_offered(pages)));
        let segment = Segment {
            salt: self.salt,
            page_words: self.page_bytes as u32 / 2,
            pages: self.finished,
            keys: self.keys,
            reach: self
                .reach
                .iter()
                .scan(0, |most, &bytes| {
                    *most = bytes.max(*most);
                    Some(*most)
                })
                .collect(),
            windows: windows
                .map(|(pages, rows)| Window { pages, rows })
                .collect(),
        };
        (segment, self.tiles, self.directory.to_bytes(&self.salt))
    }

    /// The bytes of groups in the current page.
    fn used(&self) -> usize {
        self.run.len() - self.finished as usize % DEGREE * self.page_bytes - HEADER_BYTES
    }

    fn put_number(&mut self, number: u64) {
        let mut bytes = std::mem::take(&mut self.number);
        bytes.clear();
        put_number(number.into(), &mut bytes);
        self.put(&bytes);
        self.number = bytes;
    }

    fn put(&mut self, mut bytes: &[u8]) {
        self.group.bytes += bytes.len() as u64;
        loop {
            let (now, later) = bytes.split_at(
                bytes
                    .len()
                    .min(self.page_bytes - HEADER_BYTES - self.used()),
            );
            self.run.extend_from_slice(now);
            if later.is_empty() {
                return;
            }
            let (at, records) = (
                (self.finished - self.group.first_page) as usize,
                self.group.records,
            );
            match self.rooms.get_mut(at) {
                Some(room) => *room = records.min(*room),
                None => self.rooms.push(records),
            }
            self.end_page();
            bytes = later;
        }
    }

    fn end_page(&mut self) {
        let (start, used) = (
            self.finished as usize % DEGREE * self.page_bytes,
            self.used(),
        );
        self.run.resize(start + self.page_bytes, 0);
        let (sum, content) = self.run[start..].split_at_mut(CHECKSUM_BYTES);
        let first_group = self.first_group.take().unwrap_or(used) as u32;
        content[..size_of::<u32>()].copy_from_slice(&first_group.to_le_bytes());
        sum.copy_from_slice(&checksum(&self.salt, self.finished, content));
        self.finished += 1;
        if (self.finished as usize).is_multiple_of(DEGREE) {
            self.end_run();
        }
        self.run.extend([0; HEADER_BYTES]);
    }

    /// A tile has its pages' first words, then their second, and so on.
    fn end_run(&mut self) {
        const SIDE: usize = 32;
        let (words, pages) = (self.page_bytes / 2, self.run.len() / self.page_bytes);
        let (run, band_words) = (self.run.as_chunks::<2>().0, words.min(DEGREE));
        for band in (0..words).step_by(DEGREE).filter(|_| pages > 0) {
            let mut tile = vec![[0; 2]; band_words * pages];
            // In squares, so that both sides use whole cache lines.
            let mut square = [[[0; 2]; SIDE]; SIDE];
            for first_page in (0..pages).step_by(SIDE) {
                let count = SIDE.min(pages - first_page);
                for first_word in (0..band_words).step_by(SIDE) {
                    for (page, line) in (first_page..pages).zip(&mut square) {
                        line.copy_from_slice(&run[page * words + band + first_word..][..SIDE]);
                    }
                    for word in 0..SIDE {
                        let row = &mut tile[(first_word + word) * pages + first_page..][..count];
                        row.iter_mut()
                            .zip(&square)
                            .for_each(|(to, line)| *to = line[word]);
                    }
                }
            }
            self.tiles.push(tile.into_flattened());
        }
        self.run.clear();
    }
}
