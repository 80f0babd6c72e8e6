//! The client's side of the index plan.
//!
//! It fetches the same number of pages from every segment for every key, whether the key is there,
//! absent, or fits no cell. Whole rows come back, so the rest of the predicate stays here.

use hushql_common::index::{Fetch, Index, MAX_FETCHES, NAME, Segment};
use hushql_common::limits::{QUERY_BYTES, REPLY_BYTES};
use hushql_common::question::round_rows;
use hushql_common::wire::Step;
use hushql_lookup::pages::{Directory, Window};
use hushql_lookup::params::deviation;
use hushql_lookup::secret::Fetches;
use hushql_lookup::shape::{self, Shape};

use super::chosen::{Asking, Choice, Chosen, Started};
use super::keyed::{Found, Keyed, Needs};
use crate::keys::QueryKeys;
use crate::machine::{Reply, Rounds};
use crate::{Answer, Error, Explanation, Plan};

/// If more than the key is tested, all its rows must come. That is worth this many pages.
const FEW_PAGES: u32 = 8;

struct LookUp {
    found: Found,
    /// For each segment, the pages for all keys together.
    counts: Vec<u32>,
    /// For each segment, once its directory has come: each key's first page, and the secrets.
    sent: Vec<(Vec<u32>, Fetches)>,
}

/// A look-up within the limits, or why there is none.
pub(super) fn choice(keyed: Keyed, max_rows: u64, may_scan: bool) -> Result<Choice, &'static str> {
    const TOO_MANY: &str = "the look-up would fetch more pages than one query may";
    let (Index { key, segments, .. }, max_rows) = (&keyed.index, keyed.max_rows(max_rows));
    let mut windows = Vec::new();
    for segment in segments {
        // A group starts with its count, so a count needs only its first row.
        let (enough, whole) = (
            segment.window(max_rows.map_or(1, round_rows)),
            segment.window(u64::MAX),
        );
        if keyed.needs() == Needs::All && may_scan && whole > enough.max(FEW_PAGES) {
            return Err("a key may have more rows than there is room for");
        }
        windows.push(if keyed.needs() == Needs::All {
            whole
        } else {
            enough
        });
    }
    let pages = keyed.count() as u64 * windows.iter().copied().map(u64::from).sum::<u64>();
    if pages > MAX_FETCHES {
        return Err(TOO_MANY);
    }
    let counts: Vec<_> = windows
        .iter()
        .map(|window| window * keyed.count() as u32)
        .collect();
    let mut explanation = Explanation::of_keys(
        Plan::Index,
        keyed.schema(),
        *key,
        keyed.count(),
        max_rows,
        shape::transforms(segments, &counts),
    );
    [explanation.bytes_up, explanation.bytes_down] = keyed.evaluation_bytes();
    for (segment, &count) in segments.iter().zip(&counts) {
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
    if explanation.bytes_up > QUERY_BYTES as u64 || explanation.bytes_down > REPLY_BYTES as u64 {
        return Err(TOO_MANY);
    }
    Ok((
        Box::new(LookUp {
            found: Found::new(keyed),
            counts,
            sent: Vec::new(),
        }),
        explanation,
    ))
}

impl Chosen for LookUp {
    fn start(mut self: Box<Self>, _: QueryKeys) -> Result<Started, Error> {
        let fetch = Fetch {
            key: self.found.keyed.index.key,
            counts: self.counts.clone(),
        };
        Started::new(NAME, (&fetch, self.found.blind(usize::MAX)?), None, self)
    }
}

impl Rounds for LookUp {
    fn expected_bytes(&self) -> usize {
        let bytes = |(segment, &count): (&Segment, &u32)| match self.sent.is_empty() {
            true => Directory::most_bytes(segment),
            false => Shape::of(segment).bytes_down(count.into()) as usize,
        };
        self.found
            .keyed
            .index
            .segments
            .iter()
            .zip(&self.counts)
            .map(bytes)
            .sum::<usize>()
            + self.found.keyed.evaluation_bytes()[1] as usize
    }

    fn answer(
        &mut self,
        Step {
            ciphertexts: mut directories,
            ..
        }: Step,
    ) -> Result<Step, Error> {
        self.found.unblind(&mut directories)?;
        let (segments, keys) = (&self.found.keyed.index.segments, self.found.keyed.count());
        if !self.sent.is_empty() || directories.len() != segments.len() {
            return Err(Error::out_of_turn());
        }
        let mut ciphertexts = Vec::new();
        for ((segment, directory), &count) in segments.iter().zip(&directories).zip(&self.counts) {
            let directory = Directory::read(segment, directory).map_err(Error::damaged)?;
            let firsts: Vec<_> = (0..keys)
                .map(|key| directory.page_of(self.found.hash(segment, key)))
                .collect();
            let pages = firsts
                .iter()
                .flat_map(|&first| Window::numbers(segment, first, count / keys as u32));
            let (fetches, choices) =
                Fetches::encrypt(Shape::of(segment), &pages.collect::<Vec<_>>());
            ciphertexts.extend(choices);
            self.sent.push((firsts, fetches));
        }
        Step::new(&(), ciphertexts).map_err(Error::encryption)
    }
}

impl Asking for LookUp {
    fn read(self: Box<Self>, Reply { step, stats }: Reply) -> Result<Answer, Error> {
        let Self {
            mut found, sent, ..
        } = *self;
        if sent.is_empty() {
            return Err(Error::out_of_turn());
        }
        let mut reply = &step.ciphertexts[..];
        for (segment, (firsts, fetches)) in found.keyed.index.segments.clone().iter().zip(sent) {
            let own = reply
                .split_off(..=Shape::of(segment).bands())
                .unwrap_or_default();
            let pages = fetches.decrypt(own).map_err(Error::damaged)?;
            for (key, pages) in pages.chunks(pages.len() / firsts.len()).enumerate() {
                let window = Window::new(segment, firsts[key], pages).map_err(Error::damaged)?;
                for group in window.groups().map_err(Error::damaged)? {
                    if found.name(key) == Some(&found.name_of(&group)?) {
                        found.keep(key, &group)?;
                    }
                }
            }
        }
        found.answer(Plan::Index, stats)
    }
}
