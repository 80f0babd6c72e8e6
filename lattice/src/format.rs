//! The byte formats of keys and ciphertexts, version 1.
//!
//! Each starts with its version, its kind and its number of primes, and has a fixed length for
//! those. Residues are packed little-endian at their prime's width, limb after limb.
//!
//! | kind | after the header |
//! |---|---|
//! | query | for each prime: the seed of c1, and c0's coefficients |
//! | partial | the scale; the values of c0 and c1, as the tuned evaluator holds them |
//! | reply | the scale; the top 20 bits of c0's coefficients and the top 28 of c1's |
//! | evaluation keys | for relinearisation, then rotations by 1, 2, 4, 16 and 32 steps; for each digit; for each pair of primes: the seeds whose polynomials add up to a, and b's coefficients |

use std::ops::Range;

use crate::limb::Limb;
use crate::params::{Gadget, PLAIN, PRIMES, SLOTS};
use crate::seeded::{self, Seed};
use crate::{Error, Result, bits};

const VERSION: u8 = 1;
const HEADER_BYTES: usize = 3;
const SCALE_BYTES: usize = 4;
const SEED_BYTES: usize = size_of::<Seed>();

/// The bits kept of a reply's c0 and c1. Rounding them adds at most q/32 of noise, and a
/// Gaussian with deviation q/110.
pub(crate) const REPLY_BITS: [u32; 2] = [20, 28];

/// A key is made modulo this many primes at a time, which is the fewest that the library allows.
pub(crate) const PAIR: usize = 2;

/// One digit of a key-switching key, as it travels.
pub(crate) struct Digit {
    /// For each pair of primes, a seed for each prime of the digit.
    pub seeds: Vec<Vec<Seed>>,
    pub b: Vec<Limb>,
}

/// The coefficients of the sum of these digits' uniform halves, modulo this many primes.
pub(crate) fn uniform_half(digits: &[Digit], primes: usize) -> Vec<Limb> {
    let limbs = |(index, pair): (usize, _)| {
        let seeds = digits.iter().flat_map(|digit| digit.seeds[index].clone());
        seeded::expand(&seeds.collect::<Vec<Seed>>(), pair)
    };
    pairs(primes).enumerate().flat_map(limbs).collect()
}

/// These primes in pairs, of which the last may be short.
pub(crate) fn pairs(primes: usize) -> impl Iterator<Item = Range<usize>> {
    (0..primes)
        .step_by(PAIR)
        .map(move |first| first..primes.min(first + PAIR))
}

/// What a run of bytes holds.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// A fresh ciphertext with this many primes, from a client.
    Query(usize),
    /// A ciphertext with this many primes, between a worker and a coordinator.
    Partial(usize),
    /// A ciphertext cut down to what decryption needs.
    Reply,
    /// A client's relinearisation and rotation keys.
    EvaluationKeys,
}

impl Kind {
    /// The length in bytes.
    pub fn bytes(self) -> usize {
        HEADER_BYTES
            + match self {
                Self::Query(primes) => primes * SEED_BYTES + polynomial_bytes(primes),
                Self::Partial(primes) => SCALE_BYTES + 2 * polynomial_bytes(primes),
                Self::Reply => SCALE_BYTES + REPLY_BITS.iter().sum::<u32>() as usize * SLOTS / 8,
                Self::EvaluationKeys => Gadget::SENT.into_iter().map(key_bytes).sum(),
            }
    }

    fn header(self) -> [u8; HEADER_BYTES] {
        match self {
            Self::Query(primes) => [VERSION, b'Q', primes as u8],
            Self::Partial(primes) => [VERSION, b'P', primes as u8],
            Self::Reply => [VERSION, b'R', 1],
            Self::EvaluationKeys => [VERSION, b'K', PRIMES.len() as u8],
        }
    }

    fn malformed(self, cause: impl Into<String>) -> Error {
        let what = match self {
            Self::Query(_) => "query ciphertext",
            Self::Partial(_) => "partial result",
            Self::Reply => "reply ciphertext",
            Self::EvaluationKeys => "evaluation keys",
        };
        Error::Malformed {
            what,
            cause: cause.into(),
        }
    }
}

fn key_bytes(gadget: Gadget) -> usize {
    let seeds = gadget.reach * gadget.primes().div_ceil(PAIR);
    seeds * SEED_BYTES + gadget.digit_count(gadget.reach) * polynomial_bytes(gadget.primes())
}

fn polynomial_bytes(primes: usize) -> usize {
    (0..primes).map(width).sum::<u32>() as usize * SLOTS / 8
}

fn width(prime: usize) -> u32 {
    PRIMES[prime].ilog2() + 1
}

pub(crate) struct Writer(pub Vec<u8>);

impl Writer {
    pub fn new(kind: Kind) -> Self {
        let mut bytes = Vec::with_capacity(kind.bytes());
        bytes.extend(kind.header());
        Self(bytes)
    }

    pub fn scale(&mut self, scale: u32) {
        self.0.extend(scale.to_le_bytes());
    }

    pub fn residues(&mut self, prime: usize, residues: impl IntoIterator<Item = u64>) {
        self.words(width(prime), residues);
    }

    pub fn words(&mut self, width: u32, words: impl IntoIterator<Item = u64>) {
        bits::pack(width, words, &mut self.0);
    }
}

/// Reads bytes whose header and length were checked, so that no read runs short.
pub(crate) struct Reader<'a> {
    kind: Kind,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn new(kind: Kind, bytes: &'a [u8]) -> Result<Self> {
        if let Kind::Query(primes) | Kind::Partial(primes) = kind
            && !(1..PRIMES.len()).contains(&primes)
        {
            return Err(kind.malformed(format!("no ciphertext has {primes} primes")));
        }
        let [_, tag, primes] = kind.header();
        let cause = match *bytes {
            [version, ..] if version != VERSION => format!("format {version}, not {VERSION}"),
            [_, found, ..] if found != tag => "it is something else".into(),
            [_, _, found, ..] if found != primes => {
                format!("wrong level: {found} primes, not {primes}")
            }
            _ if bytes.len() != kind.bytes() => {
                format!("wrong size: {} bytes, not {}", bytes.len(), kind.bytes())
            }
            _ => {
                return Ok(Self {
                    kind,
                    rest: &bytes[HEADER_BYTES..],
                });
            }
        };
        Err(kind.malformed(cause))
    }

    fn array<const LEN: usize>(&mut self) -> [u8; LEN] {
        let (first, rest) = self
            .rest
            .split_first_chunk()
            .expect("the length was checked");
        self.rest = rest;
        *first
    }

    pub fn skip_key(&mut self, gadget: Gadget) {
        self.rest = &self.rest[key_bytes(gadget)..];
    }

    /// The next digit of this key, which has `span` primes.
    pub fn digit(&mut self, gadget: Gadget, span: usize) -> Result<Digit> {
        let (mut seeds, mut b) = (Vec::new(), Vec::new());
        for pair in pairs(gadget.primes()) {
            seeds.push((0..span).map(|_| self.seed()).collect());
            for prime in pair {
                b.push(self.residues(prime)?);
            }
        }
        Ok(Digit { seeds, b })
    }

    pub fn seed(&mut self) -> Seed {
        self.array()
    }

    pub fn scale(&mut self) -> Result<u32> {
        match u32::from_le_bytes(self.array()) {
            scale @ 1..PLAIN => Ok(scale),
            _ => Err(self.kind.malformed("its scale is out of range")),
        }
    }

    pub fn polynomial(&mut self, primes: usize) -> Result<Vec<Limb>> {
        (0..primes).map(|prime| self.residues(prime)).collect()
    }

    pub fn residues(&mut self, prime: usize) -> Result<Limb> {
        let limb = self.words(width(prime));
        let in_range = limb.iter().all(|&residue| residue < PRIMES[prime]);
        in_range
            .then_some(limb)
            .ok_or_else(|| self.kind.malformed("a coefficient is out of range"))
    }

    pub fn words(&mut self, width: u32) -> Limb {
        let (packed, rest) = self.rest.split_at(bits::bytes(width, SLOTS));
        self.rest = rest;
        Limb::from_values(bits::unpack(width, packed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Clients store these bytes, so what they stand for may never change.
    #[test]
    fn version_1_evaluation_keys_mean_what_they_did() {
        // One bit in each byte keeps every residue below its prime.
        let body = (0..19_809_184u64).map(|i| (i * i % 251 % 2) as u8);
        let bytes: Vec<_> = b"\x01K\x0d".iter().copied().chain(body).collect();
        let mut reader = Reader::new(Kind::EvaluationKeys, &bytes).unwrap();
        let checksum = |gadget: Gadget| {
            let mut sum = 0u64;
            for span in gadget.digits(gadget.reach) {
                let digit = reader.digit(gadget, span.len()).unwrap();
                let a = uniform_half(std::slice::from_ref(&digit), gadget.primes());
                for limb in a.iter().chain(&digit.b) {
                    sum = (limb.iter()).fold(sum, |sum, &c| sum.wrapping_mul(31).wrapping_add(c));
                }
            }
            (gadget.steps, sum as u32)
        };
        let expected = [
            (0, 2751027272),
            (1, 184339259),
            (2, 2317587534),
            (4, 2379435080),
            (16, 3069577349),
            (32, 4023233835),
        ];
        assert_eq!(Gadget::SENT.map(checksum), expected);
    }
}
