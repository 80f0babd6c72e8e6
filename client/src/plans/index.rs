//! The client's side of the index plan.
//!
//! It fetches the same number of pages from every segment for every key, whether the key is there,
//! absent, or fits no cell. Whole rows come back, so the rest of the predicate stays here.

use std::collections::HashSet;
use std::sync::Arc;

use hushql_common::filter::Condition;
use hushql_common::index::{Fetch, Index, MAX_FETCHES, NAME, Segment};
use hushql_common::limits::{QUERY_BYTES, REPLY_BYTES};
use hushql_common::question::{Output, round_rows};
use hushql_common::schema::Schema;
use hushql_common::wire::{Query, Step};
use hushql_lookup::pages::{self, Directory, Window, record};
use hushql_lookup::params::deviation;
use hushql_lookup::secret::Fetches;
use hushql_lookup::shape::{self, Shape};

use super::chosen::{Asking, Chosen, Started};
use crate::keys::QueryKeys;
use crate::machine::{Reply, Rounds};
use crate::sql::Bound;
use crate::{Answer, Error, Explanation, Plan, Stats};

/// If more than the key is tested, all its rows must come. That is worth this many pages.
const FEW_PAGES: u32 = 8;

pub(super) struct LookUp {
    schema: Arc<Schema>,
    bound: Bound,
    index: Index,
    /// What is hashed for each key, padded to a power of two. `None` equals no cell, or repeats a key.
    keys: Vec<Option<String>>,
    /// Whether every row of those keys matches.
    is_whole_filter: bool,
    /// For each segment, the pages for one key.
    windows: Vec<u32>,
    /// For each segment, once its directory has come: each key's first page, and the secrets.
    sent: Vec<(Vec<u32>, Fetches)>,
}

impl LookUp {
    /// The cheapest look-up that answers the query, or why there is none.
    pub(super) fn best(
        schema: &Arc<Schema>,
        bound: &Bound,
        max_rows: u64,
        is_forced: bool,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, Explanation), String> {
        let bound = &bound.by_keys();
        let mut best = Err(no_index(schema, bound));
        for index in &schema.indexes {
            let Some((constants, is_whole_filter)) = bound.question.filter.required_keys(index.key)
            else {
                continue;
            };
            let name = schema.key_name(index.key);
            let found = if index.normaliser == index.key.case.normaliser() {
                Self::new(schema, bound, index, &constants, is_whole_filter)
                    .sized(max_rows, is_forced)
            } else {
                let stale = format!(
                    "the index on {name} was made by another version of hushql, which reads text differently: build it again, or match the server's version"
                );
                warnings.push(stale.clone());
                Err(stale)
            };
            best = match (best, found) {
                (Ok((_, ours)), Ok(found)) if found.1.cost() < Explanation::cost(&ours) => {
                    Ok(found)
                }
                (best @ Ok(_), _) => best,
                (Err(_), found) => found,
            };
        }
        best
    }

    fn new(
        schema: &Arc<Schema>,
        bound: &Bound,
        index: &Index,
        constants: &[usize],
        is_whole_filter: bool,
    ) -> Self {
        let mut seen = HashSet::new();
        let key = |&constant: &usize| {
            let key = schema.lasting_key(index.key.column, bound.constants[constant].clone()?);
            Some(key.into_owned()).filter(|key| seen.insert(key.clone()))
        };
        let mut keys: Vec<_> = constants.iter().map(key).collect();
        keys.resize(keys.len().next_power_of_two(), None);
        Self {
            schema: schema.clone(),
            bound: bound.clone(),
            index: index.clone(),
            keys,
            is_whole_filter,
            windows: Vec::new(),
            sent: Vec::new(),
        }
    }

    /// Picks the windows, if they are within the limits.
    fn sized(mut self, max_rows: u64, is_forced: bool) -> Result<(Self, Explanation), String> {
        let max_rows =
            matches!(self.bound.question.output, Output::Rows { .. }).then_some(max_rows);
        for segment in &self.index.segments {
            // A group starts with its count, so a count needs only its first row.
            let (enough, whole) = (
                segment.window(max_rows.map_or(1, round_rows)),
                segment.window(u64::MAX),
            );
            if !self.is_whole_filter && !is_forced && whole > enough.max(FEW_PAGES) {
                return Err("a key may have more rows than there is room for".into());
            }
            self.windows
                .push(if self.is_whole_filter { enough } else { whole });
        }
        let pages =
            self.keys.len() as u64 * self.windows.iter().copied().map(u64::from).sum::<u64>();
        let too_many = || {
            format!(
                "the look-up would fetch {pages} pages, which is more than one query may: ask for fewer keys or rows"
            )
        };
        if pages > MAX_FETCHES {
            return Err(too_many());
        }
        let (Index { key, segments, .. }, counts) = (&self.index, self.counts());
        let transforms = shape::transforms(segments, &counts);
        let mut explanation =
            Explanation::of_index(&self.schema, *key, self.keys.len(), max_rows, transforms);
        for (segment, count) in segments.iter().zip(counts) {
            explanation.bytes_up += Shape::of(segment).bytes_up(count.into());
            // A directory has a little over two bytes for each page.
            explanation.bytes_down +=
                Shape::of(segment).bytes_down(count.into()) + u64::from(segment.pages) * 9 / 4;
        }
        let widest = segments
            .iter()
            .map(|segment| segment.pages)
            .max()
            .unwrap_or(0);
        // Ten deviations must stay within half a step.
        explanation.spare_noise_bits = (0.05 / deviation(widest, 4f64.powi(15))).log2();
        explanation.pages = pages;
        if explanation.bytes_up > QUERY_BYTES as u64 || explanation.bytes_down > REPLY_BYTES as u64
        {
            return Err(too_many());
        }
        Ok((self, explanation))
    }

    fn counts(&self) -> Vec<u32> {
        self.windows
            .iter()
            .map(|window| window * self.keys.len() as u32)
            .collect()
    }

    /// How many rows of a segment have this key, and those of them that the window holds.
    fn group_of<'a>(
        &self,
        key: Option<&str>,
        window: &'a Window,
    ) -> Result<(u64, Vec<Row<'a>>), Error> {
        let (schema, column) = (&self.schema, self.index.key.column);
        let read = |bytes| {
            let row = record::read(bytes, schema.columns.len())
                .filter(|(number, _)| *number < schema.rows);
            row.ok_or_else(|| Error::damaged("a row of the index is malformed"))
        };
        let has_key = |(_, cells): &Row| {
            let found = Condition::on_key(schema, self.index.key).key(schema, cells[column]);
            let found = found.ok_or_else(|| Error::damaged("a row of the index has no key"))?;
            Ok::<_, Error>(key == Some(&schema.lasting_key(column, found)))
        };
        for group in window.groups().map_err(Error::damaged)? {
            if has_key(&read(group.records[0])?)? {
                let rows: Vec<_> = group
                    .records
                    .into_iter()
                    .map(read)
                    .collect::<Result<_, _>>()?;
                return match rows.iter().all(|row| has_key(row).is_ok_and(|has| has)) {
                    true => Ok((group.count, rows)),
                    false => Err(Error::damaged("a row of the index is under another's key")),
                };
            }
        }
        Ok((0, Vec::new()))
    }
}

/// A row's number and its cells.
type Row<'a> = (u64, Vec<&'a str>);

impl Chosen for LookUp {
    fn start(self: Box<Self>, _: QueryKeys) -> Result<Started, Error> {
        let fetch = Fetch {
            key: self.index.key,
            counts: self.counts(),
        };
        let step = Step::new(&fetch, Vec::new()).map_err(Error::encryption)?;
        Ok(Started {
            query: Query {
                plan: NAME.into(),
                keys: None,
                step,
            },
            evaluation_keys: None,
            asking: self,
        })
    }
}

impl Rounds for LookUp {
    fn expected_bytes(&self) -> usize {
        let bytes = |(segment, count): (&Segment, u32)| match self.sent.is_empty() {
            true => Directory::most_bytes(segment),
            false => Shape::of(segment).bytes_down(count.into()) as usize,
        };
        self.index
            .segments
            .iter()
            .zip(self.counts())
            .map(bytes)
            .sum()
    }

    fn answer(&mut self, directories: Step) -> Result<Step, Error> {
        if !self.sent.is_empty() || directories.ciphertexts.len() != self.index.segments.len() {
            return Err(Error::out_of_turn());
        }
        let mut ciphertexts = Vec::new();
        for ((segment, directory), &window) in self
            .index
            .segments
            .iter()
            .zip(&directories.ciphertexts)
            .zip(&self.windows)
        {
            let directory = Directory::read(segment, directory).map_err(Error::damaged)?;
            let first = |key: &Option<String>| {
                directory.page_of(pages::hash(
                    &segment.salt,
                    key.as_deref().unwrap_or_default().as_bytes(),
                ))
            };
            let firsts: Vec<_> = self.keys.iter().map(first).collect();
            let pages = firsts
                .iter()
                .flat_map(|&first| Window::numbers(segment, first, window));
            let (fetches, choices) =
                Fetches::encrypt(Shape::of(segment), &pages.collect::<Vec<_>>());
            ciphertexts.extend(choices);
            self.sent.push((firsts, fetches));
        }
        Step::new(&(), ciphertexts).map_err(Error::encryption)
    }
}

impl Asking for LookUp {
    fn read(mut self: Box<Self>, Reply { step, stats }: Reply) -> Result<Answer, Error> {
        if self.sent.is_empty() {
            return Err(Error::out_of_turn());
        }
        let (mut reply, mut windows) = (&step.ciphertexts[..], Vec::new());
        for (at, (firsts, fetches)) in std::mem::take(&mut self.sent).into_iter().enumerate() {
            let segment = &self.index.segments[at];
            let own = reply
                .split_off(..=Shape::of(segment).bands())
                .unwrap_or_default();
            let pages = fetches.decrypt(own).map_err(Error::damaged)?;
            for (first, pages) in firsts
                .into_iter()
                .zip(pages.chunks(self.windows[at] as usize))
            {
                windows.push(Window::new(segment, first, pages).map_err(Error::damaged)?);
            }
        }
        let (mut count, mut rows) = (0u64, Vec::new());
        for (window, key) in windows.iter().zip(self.keys.iter().cycle()) {
            let (all, held) = self.group_of(key.as_deref(), window)?;
            count = count.saturating_add(all);
            rows.extend(held);
        }
        rows.sort_unstable_by_key(|&(number, _)| number);
        if count > self.schema.rows || rows.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::damaged("the index has more rows than its table"));
        }
        let Self { schema, bound, .. } = &*self;
        let is_complete = count == rows.len() as u64;
        let matching = rows.iter().filter(|(_, cells)| {
            bound
                .question
                .filter
                .holds(schema, &bound.constants, &|column| cells[column])
        });
        let rows = match &bound.question.output {
            _ if !is_complete && !self.is_whole_filter => {
                return Err(Error::damaged(
                    "a key has more rows than the index promised",
                ));
            }
            Output::Count if self.is_whole_filter => vec![vec![count.to_string()]],
            Output::Count => vec![vec![matching.count().to_string()]],
            Output::Rows { .. } if !is_complete => return Err(Error::overflow(count)),
            Output::Rows { columns, .. } => matching
                .map(|(_, cells)| columns.iter().map(|&column| cells[column].into()).collect())
                .collect(),
        };
        Ok(Answer {
            header: bound.header(),
            rows: bound.finish(schema, rows),
            stats: Stats {
                plan: Plan::Index,
                ..stats
            },
        })
    }
}

fn no_index(schema: &Schema, bound: &Bound) -> String {
    let names: Vec<_> = schema
        .indexes
        .iter()
        .map(|index| schema.key_name(index.key))
        .collect();
    let has = match &names[..] {
        [] => "the table has no index".into(),
        names => format!("the table has an index on {}", names.join(", and one on ")),
    };
    let filter = &bound.question.filter;
    let mut keys = filter
        .conditions()
        .into_iter()
        .filter_map(|condition| condition.index_key());
    match keys.find(|&key| filter.required_keys(key).is_some()) {
        Some(key) => {
            let (table, key) = (&schema.table, schema.key_name(key));
            format!(
                "no index serves this query: {has}. Its owner can make one with `hushql index {table} '{key}'`"
            )
        }
        None => {
            format!("no index serves this query, since it requires no = or IN on one key: {has}")
        }
    }
}
