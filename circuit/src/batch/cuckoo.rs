//! The client's side: its keys into buckets, and the decrypted words back to each key's bytes.

use std::collections::VecDeque;

use hushql_lattice::field;
use hushql_lattice::params::SLOTS;

use super::buckets::{self, BUCKETS, CANARY, NARROW, ROUND_KEYS, TAG_WORDS};
use super::evaluate::{SENT_POWERS, TRIPLE_CIPHERTEXTS};
use crate::error::damaged;
use crate::{Error, Result};

/// One round's keys, each in a bucket of its own.
pub struct Placement {
    hashes: Vec<u64>,
    /// By bucket: an index into `hashes`.
    keys: Vec<Option<u16>>,
}

impl Placement {
    /// A key that finds no bucket is left out without a sign, until [`Self::read`].
    ///
    /// # Panics
    /// If there are more than [`ROUND_KEYS`].
    pub fn new(hashes: Vec<u64>) -> Self {
        assert!(hashes.len() <= ROUND_KEYS);
        let mut placement = Self {
            hashes,
            keys: vec![None; BUCKETS],
        };
        // For each bucket: the latest key whose search reached it, and from where.
        let mut reached = vec![(usize::MAX, None); BUCKETS];
        (0..placement.hashes.len()).for_each(|key| placement.insert(key, &mut reached));
        placement
    }

    /// A search in breadth finds a placement whenever there is one.
    fn insert(&mut self, key: usize, reached: &mut [(usize, Option<usize>)]) {
        let mut queue =
            VecDeque::from(buckets::of_hash(self.hashes[key]).map(|bucket| (bucket, None)));
        while let Some((mut bucket, from)) = queue.pop_front() {
            if reached[bucket].0 == key {
                continue;
            }
            reached[bucket] = (key, from);
            if let Some(holder) = self.keys[bucket] {
                queue.extend(
                    buckets::of_hash(self.hashes[usize::from(holder)])
                        .map(|next| (next, Some(bucket))),
                );
                continue;
            }
            while let Some(before) = reached[bucket].1 {
                self.keys[bucket] = self.keys[before];
                bucket = before;
            }
            self.keys[bucket] = Some(key as u16);
            return;
        }
    }

    /// The slots to encrypt for a part with these salts: each sheet's powers of the points.
    pub fn vectors(&self, salts: &[u8; BUCKETS]) -> Vec<Vec<u32>> {
        let point = |(key, &salt): (&Option<u16>, &u8)| {
            key.map_or(CANARY, |key| {
                buckets::point(self.hashes[usize::from(key)], salt).into()
            })
        };
        let mut wide: Vec<_> = self.keys.iter().zip(salts).map(point).collect();
        let mut narrow = wide.split_off(SLOTS).repeat(3);
        narrow.resize(SLOTS, 0);
        let power = |points: &[u32], exponent: usize| {
            points
                .iter()
                .map(|&x| (0..exponent.ilog2()).fold(x, |x, _| field::mul(x, x)))
                .collect()
        };
        [wide, narrow]
            .iter()
            .flat_map(|points| SENT_POWERS.map(|exponent| power(points, exponent)))
            .collect()
    }

    /// The keys that one part's decrypted reply holds, by their places in the list, with their bytes.
    pub fn read(&self, salts: &[u8; BUCKETS], reply: &[Vec<u32>]) -> Result<Vec<(usize, Vec<u8>)>> {
        if self.keys.iter().flatten().count() < self.hashes.len() {
            return Err(Error::Refused("the keys did not fit their buckets, which happens less than once in 2^40 batches: ask for them in two halves".into()));
        }
        if reply.is_empty()
            || !reply.len().is_multiple_of(TRIPLE_CIPHERTEXTS)
            || reply.iter().any(|slots| slots.len() != SLOTS)
        {
            return Err(damaged("it has the wrong size"));
        }
        let mut found = Vec::new();
        for (bucket, key) in self.keys.iter().enumerate() {
            let of_triple = |triple: &[Vec<u32>]| {
                [0, 1, 2].map(|word| match bucket.checked_sub(SLOTS) {
                    None => triple[word][bucket],
                    Some(narrow) => triple[3][word * NARROW + narrow],
                })
            };
            let mut words = reply.chunks(TRIPLE_CIPHERTEXTS).flat_map(of_triple);
            let Some(key) = key.map(usize::from) else {
                if !words.enumerate().all(|(at, word)| {
                    word == u32::from(buckets::canary_word(bucket, salts[bucket], at))
                }) {
                    return Err(damaged("a free bucket does not hold its known value"));
                }
                continue;
            };
            if words
                .by_ref()
                .take(TAG_WORDS)
                .eq(buckets::tag(self.hashes[key]).map(u32::from))
            {
                let words: Option<Vec<_>> = words
                    .map(|word| u16::try_from(word).ok().map(u16::to_le_bytes))
                    .collect();
                found.push((
                    key,
                    words
                        .ok_or_else(|| damaged("a word is out of range"))?
                        .into_flattened(),
                ));
            }
        }
        Ok(found)
    }
}
