//! The turns of a batch, which both sides derive from its public head.

use std::ops::{Range, RangeInclusive};

use hushql_common::batch::{Batch, MAX_KEYS};
use hushql_common::index::{DEGREE, Index, Segment};
use hushql_common::limits::REPLY_BYTES;
use hushql_common::schema::Schema;
use hushql_lattice::format::Kind;

use super::buckets::{BUCKETS, ROUND_KEYS, TAG_WORDS};
use super::evaluate::{self, MAX_TERMS, PRIMES, QUERY_CIPHERTEXTS, TRIPLE_CIPHERTEXTS};
use crate::{Error, Result};

/// A bucket then expects 160 keys, and some bucket overflows with a chance below 2^-24.
const PART_KEYS: u64 = 160 * BUCKETS as u64 / 3;
/// A turn has further parts up to these limits, which keep its messages under 30 and 100 MB.
const TURN_PARTS: usize = 8;
const TURN_TRIPLES: u32 = 256;
/// A client decrypts nothing until the conversation is over, and so holds all of this.
const MAX_BYTES_DOWN: u64 = 4 << 30;

/// The triples of words that hold this many of a key's bytes.
pub fn triples_for(bytes: u64) -> u64 {
    (bytes.div_ceil(2) + TAG_WORDS as u64).div_ceil(3)
}

/// A segment's keys within one range of hashes. Every key of a batch is asked of every part.
#[derive(Clone, Debug)]
pub struct Part {
    /// An index into the index's segments.
    pub segment: usize,
    /// Its place in that segment.
    pub number: u64,
    /// Its range.
    pub hashes: RangeInclusive<u64>,
    /// About how many keys it has.
    pub keys: u64,
    /// The triples of words that come back for a key.
    pub triples: u32,
}

/// One message from the client, and the server's answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Turn {
    /// This round's blinded keys, and their evaluations.
    Evaluate(usize),
    /// Nothing, and the buckets' salts in each of these parts.
    Salts(Range<usize>),
    /// A round's encrypted points for each of these parts, and the encrypted words.
    Words(Range<usize>, usize),
    /// Nothing, and the tiles of this run of this segment.
    Pages(usize, usize),
}

/// What a batch will do, and take.
pub struct Schedule {
    /// Those of the segments that do not come whole, in order.
    pub parts: Vec<Part>,
    /// There is at least one.
    pub turns: Vec<Turn>,
    /// The bytes of ciphertext sent.
    pub bytes_up: u64,
    /// The bytes of ciphertext and pages received.
    pub bytes_down: u64,
    /// The server's processor time with one worker whose bands are made, in NTT-times.
    pub transforms: u64,
    /// The noise budget that the reply has to spare.
    pub spare_bits: f64,
}

impl Part {
    /// The bytes that a client sends for one part in one round.
    pub fn bytes_up() -> u64 {
        (QUERY_CIPHERTEXTS * Kind::Query(PRIMES).bytes()) as u64
    }

    /// The ciphertexts that come back.
    pub fn ciphertexts(&self) -> usize {
        TRIPLE_CIPHERTEXTS * self.triples as usize
    }

    /// About the terms of its polynomials: the fullest bucket is 4.5 deviations above the mean.
    pub fn terms(&self) -> usize {
        let mean = 3.0 * self.keys as f64 / BUCKETS as f64;
        MAX_TERMS.min((mean + 4.5 * mean.sqrt()) as usize + 3)
    }
}

impl Schedule {
    /// Checks a head, which may come from a peer. Returns its index too.
    pub fn new<'a>(schema: &'a Schema, batch: &Batch) -> Result<(Self, &'a Index)> {
        let index = schema
            .index(batch.key)
            .ok_or_else(|| Error::Refused("the table has no such index".into()))?;
        if batch.keys > MAX_KEYS {
            return Err(Error::Refused(format!(
                "a query may have at most {MAX_KEYS} keys"
            )));
        }
        if !batch.keys.is_power_of_two() || batch.triples.len() != index.segments.len() {
            return Err(Error::Invalid("the batch does not fit the index".into()));
        }
        let segments = || index.segments.iter().zip(&batch.triples);
        let bytes = |(segment, &triples): (&Segment, &u32)| {
            if triples == 0 {
                segment.bytes()
            } else {
                Self::reply_bytes(segment, triples.into(), batch.keys)
            }
        };
        let bytes_down = segments().map(bytes).fold(0, u64::saturating_add);
        if bytes_down > MAX_BYTES_DOWN
            || batch
                .triples
                .iter()
                .any(|&triples| u64::from(triples) > Self::most_triples())
        {
            return Err(Error::Refused("the batch's reply would be too large: ask for fewer keys at a time, or lower `max_rows`, which is the room for each key".into()));
        }
        let rounds = (batch.keys as usize).div_ceil(ROUND_KEYS);
        let (mut parts, mut pages) = (Vec::new(), Vec::new());
        for (at, (segment, &triples)) in segments().enumerate() {
            let count = part_count(segment);
            let start = |number: u64| (u128::from(number) << 64).div_ceil(count.into());
            let part = |number| Part {
                segment: at,
                number,
                hashes: start(number) as u64..=(start(number + 1) - 1) as u64,
                keys: segment.keys.div_ceil(count),
                triples,
            };
            match triples {
                0 => pages.extend(
                    (0..(segment.pages as usize).div_ceil(DEGREE)).map(|run| Turn::Pages(at, run)),
                ),
                _ => parts.extend((0..count).map(part)),
            }
        }
        let mut turns: Vec<_> = (0..rounds)
            .filter(|_| schema.seal.is_some())
            .map(Turn::Evaluate)
            .collect();
        let mut first = 0;
        while first < parts.len() {
            let fits = |&end: &usize| {
                parts[first..end]
                    .iter()
                    .map(|part| part.triples)
                    .sum::<u32>()
                    <= TURN_TRIPLES
            };
            let end = (first + 2..=parts.len().min(first + TURN_PARTS))
                .take_while(fits)
                .last()
                .unwrap_or(first + 1);
            turns.push(Turn::Salts(first..end));
            turns.extend((0..rounds).map(|round| Turn::Words(first..end, round)));
            first = end;
        }
        turns.extend(pages);
        let cost = |part: &Part| {
            let [powers, polynomial] = evaluate::model(part.terms()).costs;
            2.0 * powers + part.ciphertexts() as f64 * polynomial
        };
        let schedule = Self {
            bytes_up: (parts.len() * rounds) as u64 * Part::bytes_up(),
            bytes_down,
            transforms: (rounds as f64 * parts.iter().map(cost).sum::<f64>()) as u64,
            spare_bits: evaluate::model(MAX_TERMS).spare_bits,
            parts,
            turns,
        };
        Ok((schedule, index))
    }

    /// The bytes of ciphertext that bring this many triples of a segment for each of this many keys.
    pub fn reply_bytes(segment: &Segment, triples: u64, keys: u64) -> u64 {
        [
            part_count(segment),
            keys.div_ceil(ROUND_KEYS as u64),
            (TRIPLE_CIPHERTEXTS * Kind::Reply.bytes()) as u64,
        ]
        .into_iter()
        .fold(triples, u64::saturating_mul)
    }

    /// The most triples that one message has room for.
    pub fn most_triples() -> u64 {
        (REPLY_BYTES / (TRIPLE_CIPHERTEXTS * Kind::Reply.bytes())) as u64
    }
}

fn part_count(segment: &Segment) -> u64 {
    segment.keys.div_ceil(PART_KEYS).max(1)
}
