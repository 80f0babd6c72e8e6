//! What a look-up and a batch share: a list of keys, and the groups of rows that an index has for them.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;
use hushql_common::filter::Condition;
use hushql_common::index::{Index, Segment};
use hushql_common::schema::Schema;
use hushql_lattice::sample;
use hushql_lookup::pages::{self, Group, record};
use hushql_seal::{Blinded, RowKey};

use crate::sql::Bound;
use crate::{Answer, Error, Plan, Stats};

#[derive(Clone)]
pub(super) struct Keyed {
    bound: Arc<Bound>,
    pub index: Index,
    /// Padded to a power of two. `None` equals no cell, or repeats a key.
    keys: Arc<[Option<String>]>,
    /// Whether the statement needs every row of those keys.
    is_whole_filter: bool,
}

/// How much of a key's group a statement needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Needs {
    /// The count at its start.
    Count,
    /// Its rows, all of which match, so that `max_rows` is room for them.
    Rows,
    /// Its rows, to test or to aggregate, however many there are.
    All,
}

/// A query's keys while it runs, and the rows found for them.
pub(super) struct Found {
    pub keyed: Keyed,
    /// Of a sealed table: what is awaited, and what has come.
    blinded: Option<Blinded>,
    row_keys: Vec<RowKey>,
    /// A secret from which each key of padding gets a name of its own.
    padding_seed: u128,
    /// For each key: its rows in the segments so far.
    counts: Vec<u64>,
    /// The keys that have rows which did not come.
    cut_short: Vec<usize>,
    rows: Vec<(u64, Vec<String>)>,
}

impl Keyed {
    /// If the statement requires this index's key to be in a list.
    pub fn new(bound: &Arc<Bound>, index: &Index) -> Option<Self> {
        let ((constants, is_whole_filter), mut seen) =
            (bound.required_keys(index.key)?, HashSet::new());
        let key = |constant: &Option<_>| {
            Some(
                bound
                    .schema()
                    .lasting_key(index.key.column, constant.clone()?)
                    .into_owned(),
            )
            .filter(|key| seen.insert(key.clone()))
        };
        let mut keys: Vec<_> = constants.into_iter().map(key).collect();
        keys.resize(keys.len().next_power_of_two(), None);
        Some(Self {
            bound: bound.clone(),
            index: index.clone(),
            keys: keys.into(),
            is_whole_filter,
        })
    }

    pub fn schema(&self) -> &Schema {
        self.bound.schema()
    }

    /// The keys, with their padding.
    pub fn count(&self) -> usize {
        self.keys.len()
    }

    pub fn needs(&self) -> Needs {
        match self.bound.is_join() || (self.is_whole_filter && !self.bound.is_grouped()) {
            true => Needs::Rows,
            false if self.is_whole_filter && self.bound.is_count() => Needs::Count,
            false => Needs::All,
        }
    }

    /// The room that an explanation names.
    pub fn max_rows(&self, max_rows: u64) -> Option<u64> {
        (!self.bound.is_count()).then_some(max_rows)
    }

    /// Why the index cannot be trusted to find these keys, if so.
    pub fn stale(&self) -> Option<String> {
        let key = self.index.key;
        (self.index.normaliser != key.case.normaliser()).then(|| format!(
            "the index on {} was made by another version of hushql, which reads text differently: build it again, or match the server's version", self.schema().key_name(key)
        ))
    }

    /// What evaluating the keys adds to the bytes up and down.
    pub fn evaluation_bytes(&self) -> [u64; 2] {
        let count = if self.schema().seal.is_some() {
            self.count()
        } else {
            0
        };
        [
            count * hushql_seal::ELEMENT_BYTES,
            hushql_seal::evaluation_bytes(count),
        ]
        .map(|bytes| bytes as u64)
    }
}

impl Found {
    pub fn new(keyed: Keyed) -> Self {
        Self {
            counts: vec![0; keyed.count()],
            keyed,
            blinded: None,
            row_keys: Vec::new(),
            padding_seed: u128::from_le_bytes(sample::bytes()),
            cut_short: Vec::new(),
            rows: Vec::new(),
        }
    }

    /// Up to this many of the next keys, blinded, if the table is sealed.
    pub fn blind(&mut self, most: usize) -> Result<Vec<Bytes>, Error> {
        if self.keyed.schema().seal.is_none() {
            return Ok(Vec::new());
        }
        let keys = &self.keyed.keys[self.row_keys.len()..];
        let (blinded, bytes) = Blinded::new(self.keyed.index.key, &keys[..most.min(keys.len())])
            .map_err(Error::encryption)?;
        self.blinded = Some(blinded);
        Ok(vec![bytes.into()])
    }

    /// Takes the evaluations of those keys off the end of a step.
    pub fn unblind(&mut self, step: &mut Vec<Bytes>) -> Result<(), Error> {
        if let Some((blinded, seal)) = self.blinded.take().zip(self.keyed.schema().seal) {
            self.row_keys.extend(
                blinded
                    .finish(seal, &step.pop().unwrap_or_default())
                    .map_err(Error::damaged)?,
            );
        }
        Ok(())
    }

    /// What an index finds a key's rows by.
    pub fn name(&self, key: usize) -> Option<&[u8]> {
        let text = self.keyed.keys[key].as_ref()?;
        Some(self.row_keys.get(key).map_or(text.as_bytes(), RowKey::tag))
    }

    /// Where a key lies. Padding lies anywhere.
    pub fn hash(&self, segment: &Segment, key: usize) -> u64 {
        // It is made for every key, so that padding takes the same time.
        let padding = self.padding_seed.wrapping_add(key as u128).to_le_bytes();
        pages::hash(&segment.salt, self.name(key).unwrap_or(&padding))
    }

    /// What an index found this group by.
    pub fn name_of<'a>(&self, group: &Group<'a>) -> Result<std::borrow::Cow<'a, [u8]>, Error> {
        record::name(self.keyed.schema(), self.keyed.index.key, group.records[0])
            .ok_or_else(|| Error::damaged("a row of the index has no key"))
    }

    /// Keeps the rows of a group that is this key's, after checking each.
    pub fn keep(&mut self, key: usize, group: &Group) -> Result<(), Error> {
        let (schema, index) = (self.keyed.bound.schema(), self.keyed.index.key);
        for &bytes in &group.records {
            let row = || {
                let (number, rest) =
                    record::split(bytes).filter(|&(number, _)| number < schema.rows)?;
                let opened = match self.row_keys.get(key) {
                    Some(row_key) => Some(row_key.open(rest)?),
                    None => None,
                };
                let (_, cells) =
                    record::read(opened.as_deref().unwrap_or(bytes), schema.columns.len())?;
                let found = schema.lasting_key(
                    index.column,
                    Condition::on_key(schema, index).key(schema, cells[index.column])?,
                );
                (self.keyed.keys[key].as_deref() == Some(&found))
                    .then(|| (number, cells.iter().map(|&cell| cell.into()).collect()))
            };
            self.rows.push(row().ok_or_else(|| {
                Error::damaged("a row of the index is malformed, or is under another's key")
            })?);
        }
        self.counts[key] = self.counts[key].saturating_add(group.count);
        if !group.is_whole() {
            self.cut_short.push(key);
        }
        Ok(())
    }

    /// The answer, once every segment's groups are kept.
    pub fn answer(mut self, plan: Plan, stats: Stats) -> Result<Answer, Error> {
        let (bound, count) = (
            &self.keyed.bound,
            self.counts.iter().copied().fold(0, u64::saturating_add),
        );
        self.rows.sort_unstable_by_key(|&(number, _)| number);
        if count > bound.schema().rows || self.rows.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::damaged("the index has more rows than its table"));
        }
        let rows = match (
            self.keyed.needs(),
            self.cut_short.iter().map(|&key| self.counts[key]).max(),
        ) {
            (Needs::Count, _) => bound.of_count(count),
            (_, None) => bound.of_rows(
                &self
                    .rows
                    .iter()
                    .map(|(_, cells)| cells.iter().map(String::as_str).collect())
                    .collect::<Vec<_>>(),
            ),
            (_, Some(most)) if plan == Plan::Batch || bound.is_join() => {
                return Err(Error::overflow(most));
            }
            (Needs::Rows, _) => return Err(Error::overflow(count)),
            (Needs::All, _) => {
                return Err(Error::damaged(
                    "a key has more rows than the index promised",
                ));
            }
        };
        Ok(Answer::new(bound, rows, plan, stats))
    }
}
