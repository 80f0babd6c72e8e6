//! The known answers by which a client tells a damaged reply from a list of misses.
//!
//! In every bucket that holds none of its keys, the client asks for a point that no key has. The
//! server's polynomials take values there that the client can compute too.

use hushql_common::batch::BandFormat;
use hushql_lattice::field;
use hushql_lattice::params::PLAIN;
use siphasher::sip::SipHasher13;

use super::buckets::draw;
use super::schedule::Part;

/// It generates the field's nonzero numbers.
const GENERATOR: u32 = 3;

/// One part's known point in each bucket, and its polynomials' values there.
#[derive(Clone, Copy, Debug)]
pub enum Canary {
    /// That of [`BandFormat::V1`]: the point is −1, and every part of every index has the same
    /// values. So it notices neither two even powers that changed places nor another part's reply.
    Shared,
    /// That of [`BandFormat::V2`]: both points and values follow from the segment and the part.
    Bound {
        /// A hash of the segment's salt and the part's range.
        seed: u64,
    },
}

impl Canary {
    /// The canary of a part of the segment that has this salt.
    pub fn new(format: BandFormat, segment_salt: &[u8; 16], part: &Part) -> Self {
        match format {
            BandFormat::V1 => Self::Shared,
            BandFormat::V2 => {
                // The last byte is in no UTF-8, so this is the hash of no clear key.
                let mut range = part.hashes.start().to_le_bytes().to_vec();
                range.extend(part.hashes.end().to_le_bytes());
                range.push(0xff);
                let seed = SipHasher13::new_with_key(segment_salt).hash(&range);
                Self::Bound { seed }
            }
        }
    }

    /// The point that the client asks for in a free bucket.
    pub(super) fn point(self, bucket: usize) -> u32 {
        let Self::Bound { seed } = self else {
            return PLAIN - 1;
        };
        // A generator times a square is no square. In a group of 2^16 numbers it therefore has full
        // order, and no two of its powers in a polynomial are equal.
        let root = 1 + u32::from(draw(seed, bucket as u64) as u16);
        field::mul(GENERATOR, field::mul(root, root))
    }

    /// The values at those points, of polynomials whose buckets have these salts.
    pub(super) fn answers(self, salts: &[u8]) -> Answers<'_> {
        let seed = match self {
            Self::Shared => None,
            Self::Bound { seed } => Some(SipHasher13::new_with_keys(seed, 0).hash(salts)),
        };
        Answers { salts, seed }
    }
}

/// What one part's polynomials are at its canary's points.
///
/// A wrong salt sends a key to a wrong point, where it finds garbage. So the answers depend on the
/// salts: in the first format on their own bucket's, and in the second on every bucket's.
pub(super) struct Answers<'a> {
    salts: &'a [u8],
    /// In the second format, a hash of the canary's seed and all the salts.
    seed: Option<u64>,
}

impl Answers<'_> {
    /// The value of one word's polynomial in this bucket.
    pub fn word(&self, bucket: usize, word: usize) -> u16 {
        let place = (bucket as u64) << 40 | u64::from(self.salts[bucket]) << 32 | word as u64;
        match self.seed {
            None => draw(place, 4) as u16,
            Some(seed) => draw(seed, place) as u16,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::batch::BUCKETS;

    #[test]
    fn every_point_has_full_order() {
        let canary = Canary::Bound { seed: 7 };
        for bucket in 0..BUCKETS {
            // The order divides 2^16, so it is full unless the power 2^15 is one.
            let power = (0..15).fold(canary.point(bucket), |x, _| field::mul(x, x));
            assert_eq!(power, PLAIN - 1, "{bucket}");
        }
    }
}
