//! What follows from a key's 64-bit hash: its buckets, its point in each, and its tag.
//!
//! The *wide sheet* has a bucket in each slot. The *narrow sheet* has three copies of the other
//! buckets, so that one ciphertext carries three of their words.

use hushql_lattice::params::SLOTS;

/// The keys in one round.
pub const ROUND_KEYS: usize = SLOTS;
pub(super) const NARROW: usize = 5440;
/// 1.33 for each key. With three choices, 1.27 keep a failed placement below 2^-40 (Pinkas,
/// Schneider and Zohner, 2018).
pub const BUCKETS: usize = SLOTS + NARROW;
/// A key's words start with these, by which the client tells them from an absent key's garbage.
pub(super) const TAG_WORDS: usize = 3;

/// SplitMix64. The hash is SipHash's already, and only has to be stretched.
pub(super) fn draw(hash: u64, purpose: u64) -> u64 {
    let z = hash.wrapping_add(purpose.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

/// Three different buckets.
pub(super) fn of_hash(hash: u64) -> [usize; 3] {
    let [a, b, c] =
        [0, 1, 2].map(|choice| (draw(hash, choice) % (BUCKETS as u64 - choice)) as usize);
    let b = b + usize::from(b >= a);
    let c = c + usize::from(c >= a.min(b));
    [a, b, c + usize::from(c >= a.max(b))]
}

pub(super) fn tag(hash: u64) -> [u16; TAG_WORDS] {
    [0, 16, 32].map(|shift| (draw(hash, 3) >> shift) as u16)
}

/// The salt is the bucket's: the first under which no two of its keys share a point.
pub(super) fn point(hash: u64, salt: u8) -> u16 {
    draw(hash, 8 + u64::from(salt)) as u16
}
