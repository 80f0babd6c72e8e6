//! Where a row sits: its block, group, lane and slot.
//!
//! Rows are dealt like cards. Each round gives one row to every lane, in an order that the salt
//! picks, so lanes are evenly filled and no order of the data can crowd one. A lane is a run of
//! slots, which rotations can sum.

use hushql_common::plan::{Layout, Salt};
use hushql_lattice::params::{ORBIT, SLOTS};
use siphasher::sip::SipHasher13;

/// A lane overflows with at most this probability, when no more than `max_rows` rows match.
const OVERFLOW: f64 = 1.0 / (1 << 20) as f64;

/// K beyond this would need more depth than any predicate leaves.
pub(crate) const MAX_PLACES: u32 = 64;

/// A layout, applied to a table.
#[derive(Clone, Copy)]
pub(crate) struct Lanes {
    pub width: usize,
    pub groups: usize,
    pub places: usize,
    rows: u64,
    salt: Salt,
}

/// The blocks that this many rows fill.
pub(crate) fn blocks(rows: u64) -> u64 {
    rows.div_ceil(SLOTS as u64)
}

/// The slot of each of these rows.
///
/// One deal serves lanes of every width, so that the width can be picked after the match phase.
/// A round of the widest lanes starts at a random lane. Its place in them is its number, with
/// bit j flipped at random for each 2^(j+1) rounds, and then reversed: so those rounds make one
/// round of narrower lanes.
pub(crate) fn deal(salt: &Salt, rows: std::ops::Range<u64>) -> impl Iterator<Item = usize> {
    const ROUND: u64 = (SLOTS / ORBIT) as u64;
    let (mut round, mut first_lane, mut position) = (u64::MAX, 0, 0);
    rows.map(move |row| {
        if round != row / ROUND {
            round = row / ROUND;
            first_lane = draw(salt, b'l', round) % ROUND;
            let flip = |bit: u32| (draw(salt, bit as u8, round >> (bit + 1)) & 1) << bit;
            let flipped = round ^ (0..ORBIT.ilog2()).map(flip).sum::<u64>();
            position = (flipped.reverse_bits() >> (u64::BITS - ORBIT.ilog2())) as usize;
        }
        let lane = ((row + first_lane) % ROUND) as usize;
        lane * ORBIT + position
    })
}

fn draw(salt: &Salt, purpose: u8, round: u64) -> u64 {
    let mut message = [purpose; 9];
    message[1..].copy_from_slice(&round.to_le_bytes());
    SipHasher13::new_with_key(salt).hash(&message)
}

impl Lanes {
    pub fn new(layout: Layout, rows: u64, salt: Salt) -> Self {
        let [width, groups, places] =
            [layout.width, layout.groups, layout.places].map(|n| n as usize);
        Self {
            width,
            groups,
            places,
            rows,
            salt,
        }
    }

    /// The lanes in one group.
    pub fn count(&self) -> usize {
        SLOTS / self.width
    }

    /// The groups that hold a row: all of them, unless the table is empty.
    pub fn filled_groups(&self) -> usize {
        if self.rows == 0 { 0 } else { self.groups }
    }

    /// The most rows that one lane is dealt.
    pub fn capacity(&self) -> u64 {
        self.rows.div_ceil((self.count() * self.groups) as u64)
    }

    pub fn group_of(&self, block: u64) -> usize {
        let groups = self.groups as u64;
        ((block % groups + draw(&self.salt, b'g', block / groups) % groups) % groups) as usize
    }

    pub fn lane_of(&self, slot: usize) -> usize {
        slot / self.width
    }

    /// The least K at which `matches` rows fit, if it is at most [`MAX_PLACES`].
    pub fn places_for(&self, matches: u64) -> Option<u32> {
        let matches = matches.min(self.rows);
        let lanes = (self.count() * self.groups) as f64;
        let fits = |&places: &u32| {
            u64::from(places) >= matches.min(self.capacity())
                || lanes * binomial_tail(matches, 1.0 / lanes, places.into()) <= OVERFLOW
        };
        (1..=MAX_PLACES).find(fits)
    }
}

/// A bound on P(X > k) for X ~ Binomial(n, p). A lane's load is a sum of independent rounds with
/// the same mean, whose tail is no heavier by Hoeffding's comparison.
fn binomial_tail(n: u64, p: f64, k: u64) -> f64 {
    if n as f64 * p + 1.0 > k as f64 {
        return 1.0;
    }
    let ratio = |j: u64| n.saturating_sub(j) as f64 / (j + 1) as f64 * p / (1.0 - p);
    let first: f64 = (n as f64 * (-p).ln_1p()).exp() * (0..=k).map(ratio).product::<f64>();
    // The ratio of one term to the last only falls, so a geometric series bounds the rest.
    first / (1.0 - ratio(k + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lanes(width: u32, groups: u32, rows: u64) -> Lanes {
        Lanes::new(
            Layout {
                width,
                groups,
                places: 0,
            },
            rows,
            [7; 16],
        )
    }

    #[test]
    fn places_are_the_exact_binomial_quantiles() {
        let places = |matches| [64, 32, 16, 4, 1].map(|w| lanes(w, 1, 1 << 30).places_for(matches));
        assert_eq!(places(10), [4, 4, 3, 3, 2].map(Some));
        assert_eq!(places(100), [8, 6, 6, 4, 3].map(Some));
        assert_eq!(places(1000), [20, 15, 11, 8, 6].map(Some));
        assert_eq!(
            places(10_000),
            [None, Some(51), Some(34), Some(17), Some(11)]
        );
    }

    #[test]
    fn a_lane_needs_no_more_places_than_it_has_rows() {
        assert_eq!(lanes(64, 1, 600).places_for(600), Some(3));
        assert_eq!(lanes(1, 32, 1 << 20).places_for(u64::MAX), Some(2));
    }

    #[test]
    fn a_round_fills_every_lane_once_and_a_period_does_not_crowd_one() {
        for width in [1, 2, 8, 64] {
            let lanes = lanes(width, 1, 1 << 20);
            let dealt: Vec<_> = deal(&lanes.salt, 0..1 << 20)
                .map(|slot| lanes.lane_of(slot))
                .collect();
            let mut round = dealt[3 * lanes.count()..][..lanes.count()].to_vec();
            round.sort();
            assert!(round.into_iter().eq(0..lanes.count()));
            for period in [256, 512, 4096, SLOTS] {
                let mut loads = vec![0; lanes.count()];
                dealt
                    .iter()
                    .step_by(period)
                    .take(1000)
                    .for_each(|&lane| loads[lane] += 1);
                assert!(loads.into_iter().max() <= lanes.places_for(1000));
            }
        }
    }
}
