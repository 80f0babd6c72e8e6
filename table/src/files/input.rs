//! A file's bytes: opened and counted.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::files::error::Cause;
use crate::files::paths::is_standard_input;

pub(crate) type Stream = Box<dyn Read + Send>;

/// Enough to tell an encoding by.
const START_BYTES: u64 = 1024;

/// An open file.
pub(crate) struct Input {
    /// All its content.
    pub(crate) stream: Stream,
    /// A copy of the content's first bytes.
    pub(crate) start: Vec<u8>,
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
        Ok(Self::peek(Box::new(Counted(source, position.clone())))?)
    }

    /// A header may start with `PAR1` too, but no control character follows it.
    pub(crate) fn is_parquet(&self) -> bool {
        let is_binary = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
        self.start.starts_with(b"PAR1") && self.start.iter().any(is_binary)
    }

    pub(crate) fn peek(mut stream: Stream) -> io::Result<Self> {
        let mut start = Vec::new();
        (&mut stream).take(START_BYTES).read_to_end(&mut start)?;
        let stream = Box::new(Cursor::new(start.clone()).chain(stream));
        Ok(Self { stream, start })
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
                // Comments do not count, so that the sample has some rows below any number of them.
                let ends_row = |pair: &&[u8]| is_line_end(&pair[0]) && !b"#;\n".contains(&pair[1]);
                line_ends += chunk.windows(2).filter(ends_row).count();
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
