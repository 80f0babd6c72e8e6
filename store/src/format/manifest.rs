//! A manifest's body: one version of a table, in JSON.
//!
//! Readers ignore fields that they do not know. An addition that an older reader or writer must
//! not ignore takes a new format number.

use std::collections::BTreeMap;

use hushql_common::schema::{Column, Kind, Schema};
use hushql_common::value::{DateOrder, DecimalMark, Spelling};
use hushql_common::wire::Span;
use hushql_table::{Finding, Tally, Type};
use serde::{Deserialize, Serialize};

use super::index::StoredIndex;
use super::seal::StoredSeal;
use super::shard::ShardEntry;
use super::{FormatError, add_checksum, begin, malformed, open};

const KIND: &str = "hushql-manifest";
/// Room for about 400,000 shards.
pub(crate) const MAX_BYTES: u64 = 64 << 20;

/// Shards of this size together are joined by no more.
pub(crate) const JOINED_BYTES: u64 = 32 << 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) version: u64,
    /// Unique to the command that wrote it, which can so tell its own commit from another's.
    pub(crate) writer: String,
    /// What that command did, for people to read.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) action: String,
    /// `None` once dropped. The manifest stays, so that version numbers are never used again.
    #[serde(deserialize_with = "Option::deserialize")]
    pub(crate) table: Option<StoredTable>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoredTable {
    pub(crate) name: String,
    pub(crate) null: Option<String>,
    pub(crate) shard_rows: usize,
    /// How the table's files were opened, for the next append.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) file_settings: BTreeMap<String, String>,
    longest_row: u32,
    pub(crate) columns: Vec<StoredColumn>,
    /// In table order.
    pub(crate) shards: Vec<ShardEntry>,
    /// Versions with one lineage differ only by appended rows. It is empty if that is not known.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) lineage: String,
    /// A writer that does not know them leaves them out, so none can be stale.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) indexes: Vec<StoredIndex>,
    /// If there is one, each column above holds the sealed rows of one index, in Base64.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) seal: Option<Box<StoredSeal>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StoredColumn {
    pub(crate) name: String,
    pub(crate) widest: u32,
    /// Of the cells other than `stray`.
    kind: StoredKind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stray: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    decimal: Option<DecimalMark>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    date_order: Option<DateOrder>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    declared: Option<Type>,
    /// A writer that does not know it leaves it out, and the column is then of its kind alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tally: Option<Tally>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredKind {
    /// Queried as text, but an append may still make it anything.
    OnlyNulls,
    Text,
    Number {
        scale: u8,
        least: i128,
        span: u128,
    },
    WideNumber,
    Date {
        least: u32,
        span: u32,
    },
    Timestamp {
        scale: u8,
        least: i128,
        span: u128,
    },
}

impl Manifest {
    pub(crate) fn encode(&self) -> Result<Vec<u8>, FormatError> {
        let mut content = begin(KIND);
        serde_json::to_writer(&mut content, self).map_err(malformed)?;
        content.push(b'\n');
        if content.len() as u64 > MAX_BYTES {
            return Err(malformed("it lists too many shards; put more rows in each"));
        }
        add_checksum(&mut content);
        Ok(content)
    }

    pub(crate) fn decode(content: &[u8], version: u64) -> Result<Self, FormatError> {
        let manifest: Self = serde_json::from_slice(open(content, KIND)?).map_err(malformed)?;
        if manifest.version != version {
            return Err(malformed("it describes another version"));
        }
        if let Some(table) = &manifest.table {
            table.schema().validate().map_err(malformed)?;
            if let Some(seal) = &table.seal {
                if seal.clear.indexes.len() != table.indexes.len() {
                    return Err(malformed("its seal lists other indexes than it has"));
                }
                table.public_schema().validate().map_err(malformed)?;
            }
            if table.shard_rows == 0 || !table.shards.iter().all(ShardEntry::is_possible) {
                return Err(malformed("it lists an impossible shard"));
            }
            if !table
                .indexes
                .iter()
                .all(|index| index.is_possible(table.rows()))
            {
                return Err(malformed("it lists an impossible index"));
            }
        }
        Ok(manifest)
    }
}

impl StoredTable {
    /// A table with no shards yet.
    pub(crate) fn new(schema: Schema, findings: Vec<Finding>, shard_rows: usize) -> Self {
        let column = |(column, finding): (Column, Finding)| {
            StoredColumn::new(column.name, column.widest, finding)
        };
        Self {
            name: schema.table,
            null: schema.null,
            shard_rows,
            file_settings: BTreeMap::new(),
            longest_row: schema.longest_row,
            columns: schema
                .columns
                .into_iter()
                .zip(findings)
                .map(column)
                .collect(),
            shards: Vec::new(),
            lineage: String::new(),
            indexes: Vec::new(),
            seal: None,
        }
    }

    /// Widens the columns to hold the values of `other` too.
    pub(crate) fn widen(&mut self, other: &Self) {
        self.longest_row = self.longest_row.max(other.longest_row);
        for (ours, theirs) in self.columns.iter_mut().zip(&other.columns) {
            let finding = ours.finding().join(theirs.finding());
            *ours = StoredColumn::new(ours.name.clone(), ours.widest.max(theirs.widest), finding);
        }
        self.file_settings.extend(other.file_settings.clone());
    }

    pub(crate) fn rows(&self) -> u64 {
        self.shards.iter().map(|entry| u64::from(entry.rows)).sum()
    }

    pub(crate) fn schema(&self) -> Schema {
        let column =
            |stored: &StoredColumn| stored.finding().column(stored.name.clone(), stored.widest);
        let mut schema = Schema {
            seal: None,
            table: self.name.clone(),
            rows: self.rows(),
            longest_row: self.longest_row,
            columns: self.columns.iter().map(column).collect(),
            null: self.null.clone(),
            indexes: self.indexes.iter().map(StoredIndex::public).collect(),
        };
        schema.trim_dictionaries();
        schema
    }

    /// What clients are told. [`Self::schema`] is that of the shards, which differs if the table is sealed.
    pub(crate) fn public_schema(&self) -> Schema {
        match &self.seal {
            Some(seal) => seal.schema(self.rows(), &self.indexes),
            None => self.schema(),
        }
    }

    /// The table whose columns are those that were loaded.
    pub(crate) fn as_loaded(&self) -> &Self {
        self.seal.as_ref().map_or(self, |seal| &seal.clear)
    }

    /// The names of all its shards and index files.
    pub(crate) fn files(&self) -> impl Iterator<Item = &str> {
        let indexes = self.indexes.iter().flat_map(StoredIndex::files);
        (self.shards.iter().map(|entry| &*entry.file)).chain(indexes.map(|entry| &*entry.file))
    }

    /// What workers are given: shards, with the small ones that appends leave joined to the one before.
    pub(crate) fn spans(&self) -> Vec<Span> {
        let (mut spans, mut bytes) = (Vec::<Span>::new(), 0);
        for (entry, place) in self.shards.iter().zip(self.places()) {
            match spans.last_mut() {
                Some(last)
                    if last.count + place.count <= self.shard_rows as u64
                        && bytes < JOINED_BYTES =>
                {
                    last.count += place.count
                }
                _ => {
                    spans.push(place);
                    bytes = 0;
                }
            }
            bytes += entry.bytes;
        }
        spans
    }

    /// Each shard's place in the table.
    pub(crate) fn places(&self) -> Vec<Span> {
        let place = |next_row: &mut u64, entry: &ShardEntry| {
            let (first_row, rows) = (*next_row, entry.rows.into());
            *next_row += rows;
            Some(Span {
                first: first_row,
                count: rows,
            })
        };
        self.shards.iter().scan(0, place).collect()
    }
}

impl StoredColumn {
    fn new(name: String, widest: u32, finding: Finding) -> Self {
        Self {
            name,
            widest,
            kind: finding.kind.into(),
            stray: finding.stray,
            decimal: finding.spelling.decimal,
            date_order: finding.spelling.order,
            declared: finding.declared,
            tally: finding.tally,
        }
    }

    pub(crate) fn finding(&self) -> Finding {
        Finding {
            kind: self.kind.known(),
            stray: self.stray.clone(),
            spelling: Spelling {
                decimal: self.decimal,
                order: self.date_order,
            },
            declared: self.declared,
            tally: self.tally.clone(),
        }
    }
}

impl StoredKind {
    fn known(self) -> Option<Kind> {
        Some(match self {
            Self::OnlyNulls => return None,
            Self::Text => Kind::Text,
            Self::Number { scale, least, span } => Kind::Number { scale, least, span },
            Self::WideNumber => Kind::WideNumber,
            Self::Date { least, span } => Kind::Date { least, span },
            Self::Timestamp { scale, least, span } => Kind::Timestamp { scale, least, span },
        })
    }
}

impl From<Option<Kind>> for StoredKind {
    fn from(kind: Option<Kind>) -> Self {
        match kind {
            None => Self::OnlyNulls,
            Some(Kind::Text) => Self::Text,
            Some(Kind::Number { scale, least, span }) => Self::Number { scale, least, span },
            Some(Kind::WideNumber) => Self::WideNumber,
            Some(Kind::Date { least, span }) => Self::Date { least, span },
            Some(Kind::Timestamp { scale, least, span }) => Self::Timestamp { scale, least, span },
        }
    }
}
