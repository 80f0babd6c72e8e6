//! Compressed files and zip archives.

use std::fs::File;
use std::io::{self, Read, Seek};

use bzip2::read::MultiBzDecoder;
use flate2::read::MultiGzDecoder;
use liblzma::read::XzDecoder;
use liblzma::stream::{CONCATENATED, Stream as Lzma};
use zip::ZipArchive;

use super::error::Cause;
use super::input::{Input, Position, Stream, spool};

/// Past this many bytes…
pub(super) const FREE_BYTES: u64 = 256 << 20;
/// …a file may grow to this many times what has been read of it. No gzip file does more.
pub(super) const MOST_GROWTH: u64 = 1100;
/// What zstd allows its window by default.
const WINDOW_BYTES: u64 = 128 << 20;

/// What was inside a file.
pub(super) enum Unpacked {
    /// With a word for the packing, if there was any.
    Stream(Input, Option<&'static str>),
    Xlsx(File),
    Xlsb(File),
}

pub(super) fn unpack(
    input: Input,
    position: &Position,
    member: Option<&str>,
) -> Result<Unpacked, Cause> {
    let Input { stream, start } = input;
    let (decoded, word): (Stream, _) = match &start[..] {
        [0x1f, 0x8b, ..] => (Box::new(MultiGzDecoder::new(stream)), "gzipped"),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..]
        | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, ..] => {
            (Box::new(MultiBzDecoder::new(stream)), "bzip2-compressed")
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            (Box::new(zstd::Decoder::new(stream)?), "zstd-compressed")
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            let lzma =
                Lzma::new_stream_decoder(WINDOW_BYTES, CONCATENATED).map_err(io::Error::from)?;
            (
                Box::new(XzDecoder::new_stream(stream, lzma)),
                "xz-compressed",
            )
        }
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
            return unzip(spool(stream)?, position, member);
        }
        _ => return Ok(Unpacked::Stream(Input { stream, start }, None)),
    };
    let bounded = Bounded {
        inner: decoded,
        position: position.clone(),
        bytes: 0,
    };
    Ok(Unpacked::Stream(
        Input::peek(Box::new(bounded))?,
        Some(word),
    ))
}

fn unzip(mut file: File, position: &Position, wanted: Option<&str>) -> Result<Unpacked, Cause> {
    let damaged = |error: zip::result::ZipError| Cause::Damaged("zip archive", error.to_string());
    let mut archive = ZipArchive::new(file.try_clone()?).map_err(damaged)?;
    let count = archive.len();
    let name = |at| Ok(archive.by_index_raw(at)?.name()?.into_owned());
    let names: Vec<String> = (0..count)
        .map(name)
        .collect::<Result<_, _>>()
        .map_err(damaged)?;
    let has = |name: &str| names.iter().any(|held| held == name);
    let (is_xlsx, is_xlsb) = (has("xl/workbook.xml"), has("xl/workbook.bin"));
    if has("content.xml") && has("mimetype") {
        return Err(Cause::Unsupported(
            "an OpenDocument file; save the sheet as CSV or xlsx",
        ));
    }
    let members = match is_xlsx || is_xlsb {
        true => (0..names.len()).collect(),
        false => vec![only_table(&names, wanted)?],
    };
    // A workbook's parts are only measured, since its reader has no bound of its own.
    let (mut copy, mut bytes) = (tempfile::tempfile().map_err(Cause::Spool)?, 0);
    for at in members {
        let inner = archive.by_index(at).map_err(damaged)?;
        let mut member = Bounded {
            inner,
            position: position.clone(),
            bytes,
        };
        bytes += match is_xlsx || is_xlsb {
            true => io::copy(&mut member, &mut io::sink())?,
            false => io::copy(&mut member, &mut copy)?,
        };
    }
    file.rewind()?;
    copy.rewind()?;
    Ok(match (is_xlsx, is_xlsb) {
        (true, _) => Unpacked::Xlsx(file),
        (_, true) => Unpacked::Xlsb(file),
        _ => Unpacked::Stream(Input::peek(Box::new(copy))?, Some("zipped")),
    })
}

/// The one file that is no folder, licence or the like.
fn only_table(names: &[String], wanted: Option<&str>) -> Result<usize, Cause> {
    const BESIDE: [&str; 6] = ["readme", "licen", "copying", "copyright", "notice", "."];
    let base = |at: usize| names[at].rsplit('/').next().unwrap_or_default();
    let is_table = |&at: &usize| {
        let name = base(at).to_lowercase();
        !name.is_empty()
            && !BESIDE.iter().any(|start| name.starts_with(start))
            && ![".md", ".pdf", ".sha256", ".md5", ".asc", ".sig"]
                .iter()
                .any(|end| name.ends_with(end))
    };
    let named = (0..names.len())
        .find(|&at| wanted.is_some_and(|name| name == names[at] || name == base(at)));
    let tables: Vec<_> = (0..names.len()).filter(is_table).collect();
    match (named, &tables[..]) {
        (Some(at), _) | (None, &[at]) => Ok(at),
        (None, []) if names.len() == 1 => Ok(0),
        _ => Err(Cause::choice("file", tables.iter().map(|&at| &*names[at]))),
    }
}

struct Bounded<R> {
    inner: R,
    position: Position,
    bytes: u64,
}

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.bytes += length as u64;
        match self.bytes > FREE_BYTES.max(self.position.get().saturating_mul(MOST_GROWTH)) {
            true => Err(io::Error::other(Cause::Bomb(FREE_BYTES >> 20, MOST_GROWTH))),
            false => Ok(length),
        }
    }
}
