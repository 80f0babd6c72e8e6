//! Values as sets of h distinct digits below a base, for equalities.
//!
//! Two sets are equal if they share h digits. There are C(base, h) of them, many more than there
//! are strings of h digits that take as many plaintexts: 40 bits need 12 digits and not 20.

use std::sync::LazyLock;

use hushql_common::scan::{Code, Salt};
use hushql_common::schema::Key;
use siphasher::sip128::SipHasher13;

use super::expand::MAX_ENTRIES;

/// The most digits in any code.
pub(crate) const MAX_DIGITS: u32 = 64;

/// Digit d is bit d mod 64 of word d / 64.
pub(crate) type Set = [u64; MAX_ENTRIES / 64];

/// C(n, k) at `[k][n]`, saturating.
static BINOMIALS: LazyLock<Vec<Vec<u128>>> = LazyLock::new(|| {
    let next = |above: &Vec<u128>| {
        let sum =
            |sum: &mut u128, term: &u128| Some(std::mem::replace(sum, sum.saturating_add(*term)));
        Some(above.iter().scan(0, sum).collect())
    };
    let rows = std::iter::successors(Some(vec![1; MAX_ENTRIES + 1]), next);
    rows.take(MAX_DIGITS as usize + 1).collect()
});

/// For each base that is a power of two, the shortest code with a set for each of 0..=`largest`.
pub(crate) fn codes(largest: u128) -> impl Iterator<Item = Code> {
    (1..=MAX_ENTRIES.ilog2()).filter_map(move |bits| {
        let enough = |&digits: &u32| BINOMIALS[digits as usize][1 << bits] > largest;
        Some(Code {
            base: 1 << bits,
            digits: (1..=MAX_DIGITS).find(enough)?,
        })
    })
}

/// A key's set.
pub(crate) fn of_key(code: Code, salt: &Salt, key: &Key) -> Set {
    match key {
        Key::Text(text) => drawn(code, salt, text.as_bytes()),
        Key::Ordinal(ordinal) => numbered(code, *ordinal),
    }
}

/// Draws digits from the salted hash until h differ, which makes every set equally likely.
fn drawn(code: Code, salt: &Salt, text: &[u8]) -> Set {
    let (hasher, bits) = (SipHasher13::new_with_key(salt), code.base.ilog2());
    let (mut set, mut missing, mut hash) = (Set::default(), code.digits, hasher.hash(text));
    loop {
        let mut draws = hash.as_u128();
        for _ in 0..u128::BITS / bits {
            missing -= u32::from(insert(&mut set, (draws as u32 & (code.base - 1)) as usize));
            if missing == 0 {
                return set;
            }
            draws >>= bits;
        }
        hash = hasher.hash(&hash.as_bytes());
    }
}

/// The combinatorial number system: the ordinal is Σ C(d_k, k), for d_h > … > d_1.
fn numbered(code: Code, mut rest: u128) -> Set {
    let mut set = Set::default();
    for binomials in BINOMIALS[1..=code.digits as usize].iter().rev() {
        let digit = binomials[1..code.base as usize].partition_point(|&count| count <= rest);
        rest -= binomials[digit];
        insert(&mut set, digit);
    }
    set
}

/// Whether the digit is new.
fn insert(set: &mut Set, digit: usize) -> bool {
    let (word, bit) = (&mut set[digit / 64], 1 << (digit % 64));
    std::mem::replace(word, *word | bit) & bit == 0
}

#[cfg(test)]
mod tests {
    use std::collections::{HashMap, HashSet};

    use super::*;

    fn size(set: Set) -> u32 {
        set.into_iter().map(u64::count_ones).sum()
    }

    #[test]
    fn codes_are_the_shortest_with_room() {
        let shape = |code: Code| (code.base, code.digits);
        let shapes = |largest| codes(largest).map(shape).collect::<Vec<_>>();
        assert_eq!(shapes((1 << 40) - 1), [(64, 12), (128, 8), (256, 7)]);
        assert_eq!(shapes(5)[..2], [(4, 2), (8, 1)]);
        assert_eq!(shapes(6)[0], (8, 1));
        assert_eq!(shapes(2 * 10u128.pow(38)), [(256, 30)]);
    }

    #[test]
    fn ordinals_at_both_ends_have_sets_of_their_own() {
        for largest in [0, 5, 69, 70, 4_000, 1 << 32, 1 << 64, 2 * 10u128.pow(38)] {
            let ends = (0..=largest.min(2_000)).chain(largest.saturating_sub(2_000)..=largest);
            let ordinals: HashSet<_> = ends.collect();
            for code in codes(largest) {
                let sets: HashSet<_> = ordinals.iter().map(|&n| numbered(code, n)).collect();
                assert_eq!(sets.len(), ordinals.len(), "{code:?}");
                assert!(sets.into_iter().all(|set| size(set) == code.digits));
            }
        }
    }

    #[test]
    fn hashed_sets_are_even_also_when_one_hash_is_not_enough() {
        let mut counts = HashMap::new();
        for text in 0..70_000u32 {
            let set = drawn(Code { base: 8, digits: 4 }, &[1; 16], &text.to_le_bytes());
            *counts.entry(set).or_insert(0) += 1;
        }
        assert_eq!(counts.len(), 70);
        assert!(counts.values().all(|count| (850..1150).contains(count)));
        assert_eq!(
            size(drawn(
                Code {
                    base: 64,
                    digits: 32
                },
                &[1; 16],
                b"a"
            )),
            32
        );
    }
}
