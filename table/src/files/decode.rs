//! Turns text in any encoding into UTF-8, in one pass.

use std::io::{self, Cursor, Read};
use std::sync::{Arc, OnceLock};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::files::ReadOptions;
use crate::files::error::Cause;
use crate::files::input::{Input, Stream};

const CHUNK_BYTES: usize = 1 << 16;
/// How far past the first byte that is not ASCII the choice of encoding looks.
const EVIDENCE_BYTES: usize = 4096;

/// A file's encoding, once it is known. Pure ASCII leaves it open.
pub(crate) type Chosen = Arc<OnceLock<&'static Encoding>>;

/// A file's text, as UTF-8 with no byte-order mark.
pub(crate) struct Text {
    input: Stream,
    ended: bool,
    undecoded: Vec<u8>,
    decoded: Cursor<Vec<u8>>,
    /// `None` while all has been ASCII, which reads the same in every encoding still possible.
    decoder: Option<Decoder>,
    /// The encoding to use if the text is not UTF-8.
    fallback: Option<&'static Encoding>,
    chosen: Chosen,
    /// What comes after the decoded text, once that is known.
    outcome: Option<Result<(), &'static str>>,
}

impl Text {
    pub(crate) fn new(input: Input, options: &ReadOptions, chosen: Chosen) -> Result<Self, Cause> {
        let named = options.encoding.as_deref().map(by_name).transpose()?;
        let marked = Encoding::for_bom(&input.start).map(|(encoding, _)| encoding);
        let known = marked.or(named).or_else(|| unmarked_utf16(&input.start));
        let fallback = options
            .earlier_encoding
            .as_deref()
            .map(by_name)
            .transpose()?;
        let mut text = Self {
            input: input.stream,
            ended: false,
            undecoded: Vec::new(),
            decoded: Cursor::default(),
            decoder: None,
            fallback: fallback.filter(|encoding| encoding.is_ascii_compatible()),
            chosen,
            outcome: None,
        };
        if let Some(encoding) = known {
            text.choose(encoding);
        }
        Ok(text)
    }

    fn choose(&mut self, encoding: &'static Encoding) {
        self.chosen.get_or_init(|| encoding);
        self.decoder = Some(encoding.new_decoder_with_bom_removal());
    }

    fn read_more(&mut self) -> io::Result<()> {
        if !self.ended {
            let mut chunk = [0; CHUNK_BYTES];
            let length = self.input.read(&mut chunk)?;
            self.undecoded.extend(&chunk[..length]);
            self.ended = length == 0;
        }
        Ok(())
    }

    /// Makes some progress, which may yield no text.
    fn decode_more(&mut self) -> io::Result<Vec<u8>> {
        if self.undecoded.is_empty() {
            self.read_more()?;
        }
        if let Some(decoder) = &mut self.decoder {
            // No encoding takes more than three bytes of UTF-8 for each of its own.
            let mut decoded = vec![0; 3 * self.undecoded.len() + 16];
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(
                &self.undecoded,
                &mut decoded,
                self.ended,
            );
            self.undecoded.drain(..read);
            decoded.truncate(written);
            self.outcome = match result {
                DecoderResult::Malformed(..) => Some(Err(decoder.encoding().name())),
                DecoderResult::InputEmpty if self.ended => Some(Ok(())),
                _ => None,
            };
            return Ok(decoded);
        }
        let ascii = Encoding::ascii_valid_up_to(&self.undecoded);
        if self.undecoded.is_empty() {
            self.outcome = Some(Ok(()));
        } else if ascii == 0 {
            while !self.ended && self.undecoded.len() < EVIDENCE_BYTES {
                self.read_more()?;
            }
            let length = self.undecoded.len().min(EVIDENCE_BYTES);
            let guessed = guess(&self.undecoded[..length], self.fallback);
            self.choose(guessed.ok_or_else(|| io::Error::other(Cause::UnknownEncoding))?);
        }
        Ok(self.undecoded.drain(..ascii).collect())
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.position() == self.decoded.get_ref().len() as u64 {
            match self.outcome {
                Some(Ok(())) => return Ok(0),
                Some(Err(encoding)) => return Err(io::Error::other(Cause::Malformed(encoding))),
                None => self.decoded = Cursor::new(self.decode_more()?),
            }
        }
        self.decoded.read(buffer)
    }
}

fn by_name(name: &str) -> Result<&'static Encoding, Cause> {
    let label = match name.to_ascii_lowercase().as_str() {
        "latin-1" => "latin1",
        "mac_roman" | "macroman" => "macintosh",
        "utf-8-sig" => "utf-8",
        "cp932" => "shift_jis",
        _ => name,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| Cause::EncodingName(name.into()))
}

/// In UTF-16, each delimiter, digit and Latin letter has a zero byte on the same side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side| {
        start
            .iter()
            .skip(side)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let leads =
        |ours: usize, theirs: usize| ours > 4 * theirs && ours > 1 && 16 * ours >= start.len();
    let (even, odd) = (zeros(0), zeros(1));
    leads(odd, even)
        .then_some(UTF_16LE)
        .or(leads(even, odd).then_some(UTF_16BE))
}

fn guess(evidence: &[u8], fallback: Option<&'static Encoding>) -> Option<&'static Encoding> {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in evidence.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    // Damaged UTF-8 is to be refused at the damage, and not read as something else.
    if valid >= invalid {
        return Some(UTF_8);
    }
    // Western words have an accent here and there, while other scripts fill whole words.
    let other_script = evidence.windows(4).any(|run| {
        run.iter().all(|byte| !byte.is_ascii()) && run.windows(2).all(|pair| pair[0] != pair[1])
    });
    let unassigned = evidence
        .iter()
        .any(|byte| b"\x81\x8d\x8f\x90\x9d".contains(byte));
    fallback.or((!other_script && !unassigned).then_some(WINDOWS_1252))
}
