//! How a batch's work is dealt to workers.

use std::ops::Range;

use bytes::Bytes;
use futures::future::try_join_all;
use hushql_circuit::batch::{BAND_TRIPLES, Part, Schedule};
use hushql_common::batch::BandFormat;
use hushql_common::index::Segment;
use hushql_common::wire::{Failure, Span, TablePart};
use hushql_lookup::shape::Shape;

use crate::source::Source;

/// A span that starts with this bit names a band in the second format. A worker that has only the
/// first ignores the bit, and its outcome says so. A span counts at most 512, so it still ends
/// before the next band's starts.
const SECOND_FORMAT: u64 = 1 << 9;

/// One band of one part.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    /// An index into the schedule's parts.
    pub part: usize,
    pub band: usize,
    /// How many of the band's triples are asked for.
    pub triples: usize,
}

/// Those of these parts. A unit's span starts at the same number in every query, so that it stays with its worker.
pub(super) fn spans(schedule: &Schedule, parts: Range<usize>, format: BandFormat) -> Vec<Span> {
    let format_bit = match format {
        BandFormat::V1 => 0,
        BandFormat::V2 => SECOND_FORMAT,
    };
    let of_part = |part: &Part| {
        let (first, terms, triples) = (
            (part.segment as u64) << 48 | part.number << 24,
            part.terms(),
            part.triples as usize,
        );
        (0..triples.div_ceil(BAND_TRIPLES)).map(move |band| Span {
            first: first | (band as u64) << 10 | format_bit,
            count: (terms * BAND_TRIPLES.min(triples - band * BAND_TRIPLES)) as u64,
        })
    };
    schedule.parts[parts].iter().flat_map(of_part).collect()
}

/// The format of the bands that these spans name.
pub(super) fn format(spans: &[Span]) -> BandFormat {
    if spans.iter().all(|span| span.first & SECOND_FORMAT != 0) {
        BandFormat::V2
    } else {
        BandFormat::V1
    }
}

/// The units that these spans name.
pub(super) fn named(schedule: &Schedule, spans: &[Span]) -> Result<Vec<Unit>, Failure> {
    let unit = |span: &Span| {
        let part = schedule
            .parts
            .binary_search_by_key(&(span.first >> 24), |part| {
                (part.segment as u64) << 24 | part.number
            })
            .ok()?;
        let band = (span.first >> 10) as usize & 0x3fff;
        let triples = (schedule.parts[part].triples as usize)
            .saturating_sub(band * BAND_TRIPLES)
            .min(BAND_TRIPLES);
        (triples > 0).then_some(Unit {
            part,
            band,
            triples,
        })
    };
    spans
        .iter()
        .map(unit)
        .collect::<Option<_>>()
        .ok_or_else(|| Failure::invalid("a span is no part of the batch"))
}

/// The tiles of one run of a segment's pages.
pub(super) async fn tiles(
    source: &dyn Source,
    table: &TablePart,
    segment: &Segment,
    run: usize,
) -> Result<Vec<Bytes>, Failure> {
    let shape = Shape::of(segment);
    try_join_all(
        (0..shape.bands())
            .map(|band| source.index_file(table, segment.salt, Some(shape.tile(run, band)))),
    )
    .await
}

/// The bytes in a segment's largest run.
pub(super) fn run_bytes(segment: &Segment) -> u64 {
    2 * u64::from(segment.page_words) * Shape::of(segment).pages_in(0) as u64
}
