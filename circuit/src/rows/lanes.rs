//! Where a row sits: its block, its group, and its slot, which is its lane in the group.
//!
//! Rows are dealt like cards. Each round gives one row to every bundle of lanes, in an order that
//! the salt picks, so bundles are evenly filled and no order of the data can crowd one.

use hushql_common::scan::{Layout, Salt};
use hushql_lattice::params::{ORBIT, SLOTS};
use siphasher::sip::SipHasher13;

use crate::reply::fold::MAX_EQUATIONS;

/// Some lane or bundle overflows with at most this probability, when no more than `max_rows` rows
/// match.
const OVERFLOW: f64 = 1.0 / (1 << 20) as f64;

/// K beyond this would need more depth than any predicate leaves.
pub(crate) const MAX_PLACES: u32 = 64;

/// A table's lanes.
#[derive(Clone, Copy)]
pub(crate) struct Lanes {
    pub groups: usize,
    rows: u64,
    salt: Salt,
}

/// The blocks that this many rows fill.
pub(crate) fn blocks(rows: u64) -> u64 {
    rows.div_ceil(SLOTS as u64)
}

/// The slot of each of these rows.
///
/// One deal serves bundles of every width, so that the width can be picked after the match phase.
/// A round of the widest bundles starts at a random one. Its place in them is its number, with
/// bit j flipped at random for each 2^(j+1) rounds, and then reversed: so those rounds make one
/// round of narrower bundles.
pub(crate) fn deal(salt: &Salt, rows: std::ops::Range<u64>) -> impl Iterator<Item = usize> {
    const ROUND: u64 = (SLOTS / ORBIT) as u64;
    let (mut round, mut first_bundle, mut position) = (u64::MAX, 0, 0);
    rows.map(move |row| {
        if round != row / ROUND {
            round = row / ROUND;
            first_bundle = draw(salt, b'l', round) % ROUND;
            let flip = |bit: u32| (draw(salt, bit as u8, round >> (bit + 1)) & 1) << bit;
            let flipped = round ^ (0..ORBIT.ilog2()).map(flip).sum::<u64>();
            position = (flipped.reverse_bits() >> (u64::BITS - ORBIT.ilog2())) as usize;
        }
        let bundle = ((row + first_bundle) % ROUND) as usize;
        bundle * ORBIT + position
    })
}

fn draw(salt: &Salt, purpose: u8, round: u64) -> u64 {
    let mut message = [purpose; 9];
    message[1..].copy_from_slice(&round.to_le_bytes());
    SipHasher13::new_with_key(salt).hash(&message)
}

impl Lanes {
    pub fn new(groups: u32, rows: u64, salt: Salt) -> Self {
        Self {
            groups: groups as usize,
            rows,
            salt,
        }
    }

    /// The groups that hold a row: all of them, unless the table is empty.
    pub fn filled_groups(&self) -> usize {
        if self.rows == 0 { 0 } else { self.groups }
    }

    /// The most rows that one lane is dealt.
    pub fn capacity(&self) -> u64 {
        self.rows.div_ceil((SLOTS * self.groups) as u64)
    }

    pub fn group_of(&self, block: u64) -> usize {
        let groups = self.groups as u64;
        ((block % groups + draw(&self.salt, b'g', block / groups) % groups) % groups) as usize
    }

    /// The least room in which `matches` rows fit, if it is within the limits.
    pub fn layout_for(&self, matches: u64, width: u32) -> Option<Layout> {
        let lanes = (SLOTS * self.groups) as u64;
        let lane_overflows = |places| self.overflow(matches, lanes, places);
        let places = (1..=MAX_PLACES).find(|&places| lane_overflows(places) <= OVERFLOW)?;
        // All of a block's matches go to one group, so groups do not thin a bundle out.
        let bundles = SLOTS as u64 / u64::from(width);
        let fits = |&equations: &u32| {
            equations >= width * places
                || lane_overflows(places) + self.overflow(matches, bundles, equations) <= OVERFLOW
        };
        Some(Layout {
            groups: self.groups as u32,
            places,
            width,
            equations: (places..=MAX_EQUATIONS).find(fits)?,
        })
    }

    /// A bound on the probability that one of these hands is dealt more than `room` matches.
    ///
    /// A hand's load is a sum of independent rounds, of which at most `matches` hold one. By
    /// Hoeffding's comparison its tail is heaviest when they are all alike.
    fn overflow(&self, matches: u64, hands: u64, room: u32) -> f64 {
        let matches = matches.min(self.rows);
        let rounds = self.rows.div_ceil(hands).min(matches);
        if u64::from(room) >= rounds {
            return 0.0;
        }
        let chance = matches as f64 / (hands * rounds) as f64;
        hands as f64 * binomial_tail(rounds, chance, room.into())
    }
}

/// A bound on P(X > k) for X ~ Binomial(n, p).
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

    fn room(groups: u32, rows: u64, matches: u64, width: u32) -> Option<(u32, u32)> {
        let layout = Lanes::new(groups, rows, [7; 16]).layout_for(matches, width)?;
        Some((layout.places, layout.equations))
    }

    #[test]
    fn room_follows_the_binomial_quantiles() {
        let rooms = |matches| [1, 4, 16, 64].map(|w| room(1, 1 << 30, matches, w).unwrap());
        assert_eq!(rooms(10), [(2, 2), (2, 3), (2, 3), (2, 4)]);
        assert_eq!(rooms(100), [(3, 3), (3, 5), (3, 6), (3, 9)]);
        assert_eq!(rooms(1000), [(6, 6), (6, 8), (6, 11), (6, 20)]);
        assert_eq!(rooms(10_000), [(11, 11), (11, 17), (11, 34), (11, 80)]);
        assert_eq!(room(1, 1 << 20, 100, 64), Some((3, 8)));
        assert_eq!(room(1, 1 << 30, 40_000, 64), None);
    }

    #[test]
    fn a_lane_or_bundle_needs_no_more_room_than_it_has_rows() {
        assert_eq!(room(1, 600, 600, 64), Some((1, 3)));
        assert_eq!(room(32, 1 << 20, u64::MAX, 1), Some((2, 2)));
        assert_eq!(room(32, 1 << 20, u64::MAX, 4), Some((2, 8)));
    }

    #[test]
    fn a_round_fills_every_bundle_once_and_a_period_does_not_crowd_one() {
        for width in [1, 2, 8, 64] {
            let (count, (_, equations)) =
                (SLOTS / width, room(1, 1 << 20, 1000, width as u32).unwrap());
            let dealt: Vec<_> = deal(&[7; 16], 0..1 << 20)
                .map(|slot| slot / width)
                .collect();
            let mut round = dealt[3 * count..][..count].to_vec();
            round.sort();
            assert!(round.into_iter().eq(0..count));
            for period in [256, 512, 4096, SLOTS] {
                let mut loads = vec![0; count];
                dealt
                    .iter()
                    .step_by(period)
                    .take(1000)
                    .for_each(|&bundle| loads[bundle] += 1);
                assert!(loads.into_iter().max() <= Some(equations));
            }
        }
    }
}
