//! The server's side: one part's keys into buckets, and their words into polynomials.

use std::sync::Arc;

use hushql_lattice::params::PLAIN;
use rayon::prelude::*;

use super::buckets::{self, BUCKETS, TAG_WORDS};
use super::canary::{Answers, Canary};
use super::evaluate::MAX_TERMS;
use super::lagrange::{Basis, LANES, Lanes, centred};
use crate::progress::Progress;
use crate::{Error, Result};

/// The triples of words in a band.
pub const BAND_TRIPLES: usize = 2;
const BAND_WORDS: usize = 3 * BAND_TRIPLES;

/// The polynomials of six consecutive words, in every bucket. It is the least that a worker is given.
pub struct Band {
    salts: Arc<[u8]>,
    chunks: Vec<Chunk>,
}

/// Those of neighbouring buckets, which have as many terms as the fullest of them needs.
struct Chunk {
    /// By word and term.
    coefficients: Vec<[u16; LANES]>,
    /// The places in the flattened `coefficients` that stand for 2^16.
    overflowing: Vec<usize>,
}

/// One part's keys, with their words in some bands.
pub struct Gathered {
    canary: Canary,
    bands: Vec<usize>,
    hashes: Vec<u64>,
    /// By band and key.
    words: Vec<Vec<[u16; BAND_WORDS]>>,
}

impl Gathered {
    /// For the bands with these numbers, of the part that has this canary.
    pub fn new(bands: Vec<usize>, canary: Canary) -> Self {
        Self {
            canary,
            words: vec![Vec::new(); bands.len()],
            bands,
            hashes: Vec::new(),
        }
    }

    /// How many of a key's bytes they cover.
    pub fn reach(&self) -> usize {
        self.bands
            .iter()
            .max()
            .map_or(0, |last| 2 * BAND_WORDS * (last + 1))
    }

    /// Adds a key, whose hash no other has.
    pub fn push(&mut self, hash: u64, bytes: &[u8]) {
        let (tag, byte) = (buckets::tag(hash), |at: usize| {
            bytes.get(at).copied().unwrap_or(0)
        });
        let word = |at: usize| match at.checked_sub(TAG_WORDS) {
            None => tag[at],
            Some(at) => u16::from_le_bytes([byte(2 * at), byte(2 * at + 1)]),
        };
        self.hashes.push(hash);
        for (words, band) in self.words.iter_mut().zip(&self.bands) {
            words.push(std::array::from_fn(|at| word(band * BAND_WORDS + at)));
        }
    }

    /// The bands, in the order of their numbers' list. It counts for this share of `progress`.
    pub fn interpolate(self, progress: &Progress, share: f64) -> Result<Vec<Band>> {
        let mut members = vec![Vec::new(); BUCKETS];
        for (key, &hash) in (0u32..).zip(&self.hashes) {
            buckets::of_hash(hash)
                .into_iter()
                .for_each(|bucket| members[bucket].push(key));
        }
        let salts: Option<Vec<_>> = (members.par_iter().enumerate())
            .map(|(bucket, members)| self.salt(bucket, members))
            .collect();
        let salts: Arc<[u8]> = salts.ok_or_else(crowded)?.into();
        let answers = self.canary.answers(&salts);
        let chunk = |(index, members): (usize, &[Vec<u32>])| {
            progress.step(share * LANES as f64 / BUCKETS as f64)?;
            self.chunks(index * LANES, members, &salts, &answers)
                .ok_or_else(crowded)
        };
        let chunks: Vec<_> = members
            .par_chunks(LANES)
            .enumerate()
            .map(chunk)
            .collect::<Result<_>>()?;
        let mut bands: Vec<_> = self
            .bands
            .iter()
            .map(|_| Band {
                salts: salts.clone(),
                chunks: Vec::new(),
            })
            .collect();
        for own in chunks {
            bands
                .iter_mut()
                .zip(own)
                .for_each(|(band, chunk)| band.chunks.push(chunk));
        }
        Ok(bands)
    }

    /// The first salt under which a bucket's points all differ.
    fn salt(&self, bucket: usize, members: &[u32]) -> Option<u8> {
        (0..=u8::MAX).find(|&salt| self.points(bucket, members, salt, members.len()).is_some())
    }

    /// The points of a bucket's keys, and then unused ones, up to `count`. There are none unless
    /// they differ from each other and from the canary's.
    fn points(&self, bucket: usize, members: &[u32], salt: u8, count: usize) -> Option<Vec<u16>> {
        let mut taken = [0u64; 1 << 10];
        let mut is_new = |&point: &u16| {
            let word = &mut taken[usize::from(point / 64)];
            let bit = 1 << (point % 64);
            std::mem::replace(word, *word | bit) & bit == 0
        };
        // The point −1 needs no mark, since it is beyond the 16 bits that a key's point has.
        if let Ok(known) = u16::try_from(self.canary.point(bucket)) {
            is_new(&known);
        }
        let point = |&key: &u32| buckets::point(self.hashes[key as usize], salt);
        let mut points: Vec<_> = members.iter().map(point).collect();
        if !points.iter().all(&mut is_new) {
            return None;
        }
        points.extend((0..=u16::MAX).filter(is_new).take(count - members.len()));
        Some(points)
    }

    /// These buckets' chunk of each band, unless one has too many keys.
    fn chunks(
        &self,
        first_bucket: usize,
        members: &[Vec<u32>],
        salts: &[u8],
        answers: &Answers,
    ) -> Option<Vec<Chunk>> {
        let keys = members
            .iter()
            .map(Vec::len)
            .max()
            .filter(|&keys| keys < MAX_TERMS)?;
        let mut points = vec![[0; LANES]; keys + 1];
        for (lane, members) in members.iter().enumerate() {
            let bucket = first_bucket + lane;
            let own = self.points(bucket, members, salts[bucket], keys)?;
            for (lanes, point) in points.iter_mut().zip(own) {
                lanes[lane] = centred(point.into());
            }
            points[keys][lane] = centred(self.canary.point(bucket) as i32);
        }
        let basis = Basis::new(points);
        let chunk = |(&band, words): (&usize, &Vec<[u16; BAND_WORDS]>)| {
            let mut values = vec![vec![[0; LANES]; keys + 1]; BAND_WORDS];
            for (lane, members) in members.iter().enumerate() {
                let canary = std::array::from_fn(|at| {
                    answers.word(first_bucket + lane, band * BAND_WORDS + at)
                });
                for (place, words) in members
                    .iter()
                    .map(|&key| words[key as usize])
                    .enumerate()
                    .chain([(keys, canary)])
                {
                    values
                        .iter_mut()
                        .zip(words)
                        .for_each(|(list, word)| list[place][lane] = centred(word.into()));
                }
            }
            Chunk::new(&basis.interpolate(values).concat())
        };
        Some(self.bands.iter().zip(&self.words).map(chunk).collect())
    }
}

fn crowded() -> Error {
    Error::Refused(
        "the index's salt crowds too many keys into one bucket: its owner must build it again"
            .into(),
    )
}

impl Chunk {
    fn new(coefficients: &[Lanes]) -> Self {
        let overflowing = coefficients
            .as_flattened()
            .iter()
            .enumerate()
            .filter(|&(_, &number)| number == -1);
        Self {
            overflowing: overflowing.map(|(at, _)| at).collect(),
            coefficients: coefficients
                .iter()
                .map(|lanes| {
                    lanes.map(|number| number.wrapping_add(number >> 31 & PLAIN as i32) as u16)
                })
                .collect(),
        }
    }

    fn terms(&self) -> usize {
        self.coefficients.len() / BAND_WORDS
    }
}

impl Band {
    /// Each bucket's salt. All the bands of a part have the same.
    pub fn salts(&self) -> &[u8] {
        &self.salts
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.chunks
            .iter()
            .map(|chunk| size_of_val(&chunk.coefficients[..]))
            .sum::<usize>()
            + 2 * BUCKETS
    }

    pub(super) fn terms(&self) -> usize {
        self.chunks.iter().map(Chunk::terms).max().unwrap_or(0)
    }

    /// Writes one coefficient of a word's polynomials, from this bucket on, into zeroed slots.
    pub(super) fn write(&self, word: usize, term: usize, first_bucket: usize, slots: &mut [u32]) {
        for (slots, chunk) in slots
            .chunks_mut(LANES)
            .zip(&self.chunks[first_bucket / LANES..])
            .filter(|(_, chunk)| term < chunk.terms())
        {
            let line = word * chunk.terms() + term;
            slots
                .iter_mut()
                .zip(&chunk.coefficients[line])
                .for_each(|(slot, &number)| *slot = number.into());
            chunk
                .overflowing
                .iter()
                .filter(|&at| at / LANES == line)
                .for_each(|at| slots[at % LANES] = PLAIN - 1);
        }
    }
}
