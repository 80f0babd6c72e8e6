//! Sorts records by their hashes, stably, with temporary files for what memory cannot hold.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

/// Records still to be sorted, and those that were: each *batch* is in order within itself.
pub(super) struct Sorter {
    records: Vec<u8>,
    entries: Vec<(u64, Range<u32>)>,
    batch_bytes: usize,
    spilled: Vec<Arc<File>>,
}

/// Batches of `hash (8 bytes) ‖ length (4 bytes) ‖ record`. They can be read many times at once.
pub(super) struct Sorted {
    spilled: Vec<Arc<File>>,
    last: Arc<[u8]>,
}

/// All records in order.
pub(super) struct Merge {
    batches: Vec<Box<dyn BufRead + Send>>,
    /// Each batch's next hash, its index, and that record's length.
    heads: BinaryHeap<Reverse<(u64, usize, u32)>>,
    record: Vec<u8>,
}

impl Sorter {
    pub fn new(batch_bytes: usize) -> Self {
        Self {
            records: Vec::new(),
            entries: Vec::new(),
            batch_bytes,
            spilled: Vec::new(),
        }
    }

    pub fn push(&mut self, hash: u64, record: &[u8]) -> io::Result<()> {
        if self.records.len() + size_of_val(&self.entries[..]) > self.batch_bytes {
            let mut file = BufWriter::with_capacity(1 << 20, tempfile::tempfile()?);
            self.drain_into(&mut file)?;
            self.spilled.push(Arc::new(file.into_inner()?));
        }
        let start = self.records.len() as u32;
        self.records.extend_from_slice(record);
        self.entries.push((hash, start..self.records.len() as u32));
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<Sorted> {
        let mut last: Arc<[u8]> =
            std::iter::repeat_n(0, self.records.len() + 12 * self.entries.len()).collect();
        self.drain_into(&mut Arc::make_mut(&mut last))?;
        Ok(Sorted {
            spilled: self.spilled,
            last,
        })
    }

    fn drain_into(&mut self, out: &mut impl Write) -> io::Result<()> {
        self.entries
            .sort_unstable_by_key(|(hash, place)| (*hash, place.start));
        for (hash, place) in self.entries.drain(..) {
            out.write_all(&hash.to_le_bytes())?;
            out.write_all(&(place.end - place.start).to_le_bytes())?;
            out.write_all(&self.records[place.start as usize..place.end as usize])?;
        }
        self.records.clear();
        Ok(())
    }
}

impl Sorted {
    pub fn merge(&self) -> io::Result<Merge> {
        let from_file = |file: &Arc<File>| {
            Box::new(BufReader::with_capacity(1 << 18, At(file.clone(), 0))) as _
        };
        let batches = self.spilled.iter().map(from_file);
        let mut merge = Merge {
            batches: batches
                .chain([Box::new(Cursor::new(self.last.clone())) as _])
                .collect(),
            heads: BinaryHeap::new(),
            record: Vec::new(),
        };
        (0..merge.batches.len()).try_for_each(|batch| merge.read_head(batch))?;
        Ok(merge)
    }
}

impl Merge {
    pub fn next_hash(&self) -> Option<u64> {
        self.heads.peek().map(|&Reverse((hash, ..))| hash)
    }

    /// The next record, which is empty after the last.
    pub fn next_record(&mut self) -> io::Result<&[u8]> {
        let Some(Reverse((_, batch, length))) = self.heads.pop() else {
            return Ok(&[]);
        };
        self.record.resize(length as usize, 0);
        self.batches[batch].read_exact(&mut self.record)?;
        self.read_head(batch)?;
        Ok(&self.record)
    }

    fn read_head(&mut self, batch: usize) -> io::Result<()> {
        let (reader, mut head) = (&mut self.batches[batch], [0; 12]);
        if !reader.fill_buf()?.is_empty() {
            reader.read_exact(&mut head)?;
            let [hash @ .., a, b, c, d] = head;
            self.heads.push(Reverse((
                u64::from_le_bytes(hash),
                batch,
                u32::from_le_bytes([a, b, c, d]),
            )));
        }
        Ok(())
    }
}

/// A place in a file that other readers share.
struct At(Arc<File>, u64);

impl Read for At {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.seek(SeekFrom::Start(self.1))?;
        self.0.read(buffer).inspect(|&count| self.1 += count as u64)
    }
}
