//! How an index is dealt to workers, and what both sides check of a fetch.

use hushql_common::index::{Fetch, Index, MAX_FETCHES};
use hushql_common::schema::Schema;
use hushql_common::wire::{Failure, Span};
use hushql_lookup::shape::{self, PACKING_COLUMNS, Shape};

/// A fetch of up to this many transforms, or a tenth of a second, is brief.
const BRIEF: u64 = 1500;

/// The least of an index that a worker can be given. Every unit serves every query.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub segment: usize,
    pub part: Part,
    /// Its bytes, among all the index's.
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Run(usize),
    /// That of one band.
    Packing(usize),
}

/// Segment by segment: its runs, and then its packings.
pub(super) fn units(index: &Index) -> Vec<Unit> {
    let (mut units, mut first) = (Vec::new(), 0);
    for (segment, shape) in index.segments.iter().map(Shape::of).enumerate() {
        let runs =
            (0..shape.runs()).map(|run| (Part::Run(run), shape.pages_in(run) * shape.page_words));
        let packings = (0..shape.bands())
            .map(|band| (Part::Packing(band), PACKING_COLUMNS * shape.band_words()));
        for (part, words) in runs.chain(packings) {
            let span = Span {
                first,
                count: 2 * words as u64,
            };
            units.push(Unit {
                segment,
                part,
                span,
            });
            first += span.count;
        }
    }
    units
}

/// The units that these spans name.
pub(super) fn named(units: &[Unit], spans: &[Span]) -> Result<Vec<Unit>, Failure> {
    let unit = |span: &Span| {
        let at = units
            .binary_search_by_key(&span.first, |unit| unit.span.first)
            .ok()?;
        Some(units[at]).filter(|unit| unit.span == *span)
    };
    let found = spans.iter().map(unit).collect::<Option<_>>();
    found.ok_or_else(|| Failure::invalid("a span is no part of the index"))
}

/// The index that a fetch names, if its counts fit that index.
pub(super) fn checked<'a>(schema: &'a Schema, fetch: &Fetch) -> Result<&'a Index, Failure> {
    let index =
        (schema.index(fetch.key)).ok_or_else(|| Failure::refused("the table has no such index"))?;
    let total: u64 = fetch.counts.iter().copied().map(u64::from).sum();
    if fetch.counts.len() != index.segments.len() || total > MAX_FETCHES {
        return Err(Failure::invalid(
            "the numbers of pages do not fit the index",
        ));
    }
    Ok(index)
}

pub(super) fn is_brief(index: &Index, fetch: &Fetch) -> bool {
    // The largest index is brief for one page of each segment: there is no cheaper way to ask.
    fetch.counts.iter().all(|&count| count <= 1)
        || shape::transforms(&index.segments, &fetch.counts) <= BRIEF
}
