//! An index's entry in a manifest, and its files. Each file's body is a directory or a tile, as
//! `hushql_lookup::pages` lays them out.

use bytes::Bytes;
use hushql_common::filter::Case;
use hushql_common::index::{DEGREE, Index, IndexKey, Segment, Window};
use hushql_common::schema::{Kind, Schema};
use serde::{Deserialize, Serialize};

use super::{FormatError, add_checksum, begin, is_listable, open_listed};

pub(crate) const EXTENSION: &str = "index";
const KIND: &str = "hushql-index";
/// More than a tile or a directory.
const MAX_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoredIndex {
    column: usize,
    case: Case,
    /// What the segments were built under. If it changes, they are all built again.
    pub(crate) reading: Reading,
    /// In table order.
    pub(crate) segments: Vec<StoredSegment>,
}

/// What decides the bytes that are hashed for a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Reading {
    form: Form,
    normaliser: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Form {
    Text,
    Number,
    Moment,
    Hex,
    Network,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoredSegment {
    pub(crate) salt: u128,
    /// The table's rows that it stands for, also those with no key.
    pub(crate) rows: u64,
    page_words: u32,
    pages: u32,
    windows: Vec<(u32, u64)>,
    keys: u64,
    reach: Vec<u64>,
    pub(crate) directory: FileEntry,
    pub(crate) tiles: Vec<FileEntry>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct FileEntry {
    pub(crate) file: String,
    pub(crate) bytes: u64,
    checksum: String,
}

impl StoredIndex {
    /// An index with no segments yet.
    pub(crate) fn new(schema: &Schema, key: IndexKey) -> Self {
        let form = match (schema.case(key), schema.columns[key.column].kind) {
            (Case::Hex, _) => Form::Hex,
            (Case::Network, _) => Form::Network,
            (Case::Exact, Kind::Number { .. } | Kind::WideNumber) => Form::Number,
            (Case::Exact, Kind::Date { .. } | Kind::Timestamp { .. }) => Form::Moment,
            _ => Form::Text,
        };
        let IndexKey { column, case } = key;
        let reading = Reading {
            form,
            normaliser: case.normaliser(),
        };
        Self {
            column,
            case,
            reading,
            segments: Vec::new(),
        }
    }

    pub(crate) fn key(&self) -> IndexKey {
        IndexKey {
            column: self.column,
            case: self.case,
        }
    }

    pub(crate) fn rows(&self) -> u64 {
        self.segments
            .iter()
            .fold(0, |sum, segment| sum.saturating_add(segment.rows))
    }

    pub(crate) fn public(&self) -> Index {
        Index {
            key: self.key(),
            normaliser: self.reading.normaliser,
            segments: self.segments.iter().map(StoredSegment::public).collect(),
        }
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &FileEntry> {
        self.segments
            .iter()
            .flat_map(|segment| segment.tiles.iter().chain([&segment.directory]))
    }

    pub(crate) fn files_mut(&mut self) -> impl Iterator<Item = &mut FileEntry> {
        (self.segments.iter_mut())
            .flat_map(|segment| segment.tiles.iter_mut().chain([&mut segment.directory]))
    }

    /// An index that left out a row would call it absent.
    pub(super) fn is_possible(&self, rows: u64) -> bool {
        let count = |of: u32| (of as usize).div_ceil(DEGREE);
        self.rows() == rows
            && self
                .segments
                .iter()
                .all(|s| s.tiles.len() == count(s.pages) * count(s.page_words))
            && self.files().all(|entry| {
                entry.bytes <= MAX_BYTES && is_listable(&entry.file, EXTENSION, &entry.checksum)
            })
    }
}

impl StoredSegment {
    pub(crate) fn new(
        segment: Segment,
        rows: u64,
        directory: FileEntry,
        tiles: Vec<FileEntry>,
    ) -> Self {
        Self {
            salt: u128::from_le_bytes(segment.salt),
            rows,
            page_words: segment.page_words,
            pages: segment.pages,
            keys: segment.keys,
            reach: segment.reach,
            windows: segment
                .windows
                .iter()
                .map(|window| (window.pages, window.rows))
                .collect(),
            directory,
            tiles,
        }
    }

    pub(crate) fn public(&self) -> Segment {
        Segment {
            salt: self.salt.to_le_bytes(),
            page_words: self.page_words,
            pages: self.pages,
            keys: self.keys,
            reach: self.reach.clone(),
            windows: self
                .windows
                .iter()
                .map(|&(pages, rows)| Window { pages, rows })
                .collect(),
        }
    }
}

pub(crate) fn encode(body: &[u8], file: String) -> (Vec<u8>, FileEntry) {
    let mut content = begin(KIND);
    content.extend_from_slice(body);
    let (bytes, checksum) = (content.len() as u64, add_checksum(&mut content));
    (
        content,
        FileEntry {
            file,
            bytes,
            checksum,
        },
    )
}

pub(crate) fn decode(content: &Bytes, entry: &FileEntry) -> Result<Bytes, FormatError> {
    open_listed(content, KIND, &entry.checksum).map(|body| content.slice_ref(body))
}
