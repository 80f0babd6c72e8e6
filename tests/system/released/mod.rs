//! What earlier releases stored, sent and exported still means what it did. The bytes are in `tests/released`.

mod conversations;
mod interface;
mod messages;
mod stores;
mod v1;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

pub use v1::frames;

use crate::guards::site::Site;
use crate::support::finish;

/// A file or folder under `tests/released`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/released")
        .join(name)
}

/// A site with a copy of a recorded store's tables, and with this seal key as the file `key`.
pub fn site_with(store: &str, seal_key: &str) -> Site {
    let site = Site(tempfile::tempdir().unwrap());
    let copy = site.0.path().join("store");
    fs::create_dir(&copy).unwrap();
    let tables = fixture(store).join("tables");
    finish(Command::new("cp").arg("-R").arg(tables).arg(copy), 0);
    fs::copy(fixture(seal_key), site.0.path().join("key")).unwrap();
    site
}

fn from_hex(digits: &str) -> Vec<u8> {
    let byte = |pair| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap();
    digits.as_bytes().chunks(2).map(byte).collect()
}
