//! A file's bytes: opened, counted and unzipped.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

use crate::files::error::Cause;
use crate::files::paths::is_standard_input;

pub(crate) type Stream = Box<dyn Read + Send>;

/// Enough to tell an encoding by.
const START_BYTES: u64 = 1024;
const FOREIGN: [(&[u8], &str); 7] = [
    (
        b"PK\x03\x04",
        "a workbook or a zip archive; save the sheet as CSV, or unzip it",
    ),
    (b"\xd0\xcf\x11\xe0", "a workbook; save the sheet as CSV"),
    (
        b"\x28\xb5\x2f\xfd",
        "compressed with zstd; decompress it into standard input",
    ),
    (
        b"\xfd7zXZ",
        "compressed with xz; decompress it into standard input",
    ),
    (
        b"SQLite format 3\0",
        "an SQLite database; export the table as CSV",
    ),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
];

/// An open file.
pub(crate) struct Input {
    /// All its content, unzipped.
    pub(crate) stream: Stream,
    /// A copy of the content's first bytes.
    pub(crate) start: Vec<u8>,
    pub(crate) zipped: bool,
}

/// How many of a file's bytes have been read.
#[derive(Clone, Default)]
pub(crate) struct Position(Arc<AtomicU64>);

struct Counted(Stream, Position);

/// Fails once with an error that was met while looking ahead.
struct Deferred(Option<io::Error>);

impl Input {
    pub(crate) fn open(path: &Path, position: &Position) -> Result<Self, Cause> {
        let source: Stream = if is_standard_input(path) {
            Box::new(io::stdin())
        } else if path.is_dir() {
            return Err(Cause::Folder);
        } else {
            Box::new(File::open(path)?)
        };
        position.0.store(0, Ordering::Relaxed);
        let mut input = Self::peek(Box::new(Counted(source, position.clone())), false)?;
        if input.start.starts_with(b"\x1f\x8b") {
            input = Self::peek(Box::new(MultiGzDecoder::new(input.stream)), true)?;
        }
        match FOREIGN
            .iter()
            .find(|(magic, _)| input.start.starts_with(magic))
        {
            Some((_, what)) => Err(Cause::Unsupported(what)),
            None => Ok(input),
        }
    }

    /// A header may start with `PAR1` too, but no control character follows it.
    pub(crate) fn is_parquet(&self) -> bool {
        let is_binary = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        self.start.starts_with(b"PAR1") && self.start.iter().any(is_binary)
    }

    fn peek(mut stream: Stream, zipped: bool) -> io::Result<Self> {
        let mut start = Vec::new();
        (&mut stream).take(START_BYTES).read_to_end(&mut start)?;
        let stream = Box::new(Cursor::new(start.clone()).chain(stream));
        Ok(Self {
            stream,
            start,
            zipped,
        })
    }
}

/// The first lines of some text, and all of it again. A fault among them is left for whoever
/// reads that far, and so knows its line.
pub(crate) fn first_lines(mut text: Stream) -> (Vec<u8>, Stream) {
    const LINE_ENDS: usize = 400;
    const BYTES: usize = 1 << 19;
    let (mut sample, mut chunk, mut line_ends) = (Vec::new(), [0; 4096], 0);
    let is_line_end = |byte: &u8| matches!(byte, b'\n' | b'\r');
    let mut whole = 0;
    while line_ends < LINE_ENDS && sample.len() < BYTES {
        match text.read(&mut chunk) {
            Ok(0) => {
                whole = sample.len();
                text = Box::new(io::empty());
                break;
            }
            Ok(length) => {
                let chunk = &chunk[..length];
                line_ends += chunk.iter().filter(|byte| is_line_end(byte)).count();
                whole = chunk
                    .iter()
                    .rposition(is_line_end)
                    .map_or(whole, |end| sample.len() + end);
                sample.extend(chunk);
            }
            Err(error) => {
                text = Box::new(Deferred(Some(error)));
                break;
            }
        }
    }
    let lines = sample[..if whole == 0 { sample.len() } else { whole }].to_vec();
    (lines, Box::new(Cursor::new(sample).chain(text)))
}

/// Copies a stream to a nameless temporary file, for a format that cannot be read in one pass.
pub(crate) fn spool(mut stream: Stream) -> Result<File, Cause> {
    let mut file = tempfile::tempfile().map_err(Cause::Spool)?;
    io::copy(&mut stream, &mut file)
        .map_err(|error| error.downcast().unwrap_or_else(Cause::Spool))?;
    file.rewind()?;
    Ok(file)
}

impl Position {
    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = loop {
            match self.0.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        self.1.0.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}

impl Read for Deferred {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}
