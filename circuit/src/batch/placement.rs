//! The client's side: its keys' points into slots, and the decrypted words back to each key's bytes.

use hushql_lattice::field;
use hushql_lattice::params::SLOTS;

use super::buckets::{self, BUCKETS, NARROW, ROUND_KEYS, TAG_WORDS};
use super::canary::Canary;
use super::cuckoo;
use super::evaluate::{SENT_POWERS, TRIPLE_CIPHERTEXTS};
use crate::error::{check, damaged};
use crate::{Error, Result};

/// One round's keys, each in a bucket of its own.
pub struct Placement {
    hashes: Vec<u64>,
    /// By bucket: an index into `hashes`.
    keys: Vec<Option<u16>>,
}

/// The words of a key that start with its tag, or nearly.
#[derive(Debug)]
pub struct Tagged {
    /// The key's place in the round.
    pub key: usize,
    /// If not, one word of the tag is wrong. Garbage is like that three times in 2^32, and so is a
    /// key that the part holds if its tag is damaged. Only its bytes can tell which it is.
    pub is_tag_whole: bool,
    /// What follows the tag.
    pub bytes: Vec<u8>,
}

impl Placement {
    /// A key that finds no bucket is left out without a sign, until [`Self::read`].
    ///
    /// # Panics
    /// If there are more than [`ROUND_KEYS`].
    pub fn new(hashes: Vec<u64>) -> Self {
        assert!(hashes.len() <= ROUND_KEYS);
        Self {
            keys: cuckoo::place(&hashes),
            hashes,
        }
    }

    /// The slots to encrypt for a part with these salts: each sheet's powers of the points.
    pub fn vectors(&self, salts: &[u8; BUCKETS], canary: Canary) -> Vec<Vec<u32>> {
        let point = |bucket: usize| match self.keys[bucket] {
            Some(key) => buckets::point(self.hashes[usize::from(key)], salts[bucket]).into(),
            None => canary.point(bucket),
        };
        let mut wide: Vec<_> = (0..BUCKETS).map(point).collect();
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

    /// Checks every free bucket of one part's decrypted reply, and gives the keys that it may hold.
    pub fn read(
        &self,
        salts: &[u8; BUCKETS],
        canary: Canary,
        reply: &[Vec<u32>],
    ) -> Result<Vec<Tagged>> {
        if self.keys.iter().flatten().count() < self.hashes.len() {
            return Err(Error::Refused("the keys did not fit their buckets, which happens less than once in 2^40 batches: ask for them in two halves".into()));
        }
        if reply.is_empty()
            || !reply.len().is_multiple_of(TRIPLE_CIPHERTEXTS)
            || reply.iter().any(|slots| slots.len() != SLOTS)
        {
            return Err(damaged("it has the wrong size"));
        }
        let answers = canary.answers(salts);
        let mut found = Vec::new();
        for (bucket, &key) in self.keys.iter().enumerate() {
            let words = words_of(bucket, reply);
            if let Some(key) = key {
                found.extend(self.tagged(key.into(), words)?);
            } else {
                let is_known = |(at, word)| word == u32::from(answers.word(bucket, at));
                check(
                    words.enumerate().all(is_known),
                    "a free bucket does not hold its known value",
                )?;
            }
        }
        Ok(found)
    }

    /// A key's words, unless they are surely an absent key's garbage.
    fn tagged(&self, key: usize, mut words: impl Iterator<Item = u32>) -> Result<Option<Tagged>> {
        let tag = buckets::tag(self.hashes[key]);
        let pairs = tag.into_iter().zip(words.by_ref());
        let right_words = pairs.filter(|&(due, word)| u32::from(due) == word).count();
        if right_words < TAG_WORDS - 1 {
            return Ok(None);
        }
        let is_tag_whole = right_words == TAG_WORDS;
        let bytes: Option<Vec<_>> = words
            .map(|word| u16::try_from(word).ok().map(u16::to_le_bytes))
            .collect();
        check(bytes.is_some() || !is_tag_whole, "a word is out of range")?;
        Ok(bytes.map(|bytes| Tagged {
            key,
            is_tag_whole,
            bytes: bytes.into_flattened(),
        }))
    }
}

/// One bucket's words, in order.
fn words_of(bucket: usize, reply: &[Vec<u32>]) -> impl Iterator<Item = u32> {
    reply.chunks(TRIPLE_CIPHERTEXTS).flat_map(move |triple| {
        [0, 1, 2].map(|word| match bucket.checked_sub(SLOTS) {
            None => triple[word][bucket],
            Some(narrow) => triple[3][word * NARROW + narrow],
        })
    })
}
