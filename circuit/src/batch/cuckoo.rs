//! Gives each of the client's keys a bucket of its own, among its three.
//!
//! The server picks the hashes' salt and sees when the query comes. If it has guessed the keys, it
//! can work out how long their search takes. So every search goes on to a number of steps that
//! depends on the number of keys alone.

use std::collections::VecDeque;
use std::hint::black_box;

use super::buckets::{self, BUCKETS};

/// By bucket: the place in `hashes` of the key that it holds. A key that finds no bucket is left out.
pub(super) fn place(hashes: &[u64]) -> Vec<Option<u16>> {
    Search::run(hashes).holders
}

struct Search<'a> {
    hashes: &'a [u64],
    holders: Vec<Option<u16>>,
    /// By bucket: how the latest search that came there did so.
    reached: Vec<Option<Arrival>>,
    queue: VecDeque<Arrival>,
    /// How many times a held bucket has been passed.
    steps: usize,
}

/// A search's arrival at a bucket.
#[derive(Clone, Copy)]
struct Arrival {
    /// The key that the search is for.
    key: usize,
    bucket: usize,
    /// The bucket whose holder would move here, unless this is one of the key's own.
    from: Option<usize>,
}

impl<'a> Search<'a> {
    fn run(hashes: &'a [u64]) -> Self {
        let mut search = Self {
            hashes,
            holders: vec![None; BUCKETS],
            reached: vec![None; BUCKETS],
            queue: VecDeque::new(),
            steps: 0,
        };
        for key in 0..hashes.len() {
            search.insert(key);
        }
        search.idle();
        search
    }

    /// A search in breadth finds a placement whenever there is one.
    fn insert(&mut self, key: usize) {
        self.queue.clear();
        self.enqueue_buckets(key, key, None);
        while let Some(arrival) = self.queue.pop_front() {
            let reached = &mut self.reached[arrival.bucket];
            if reached.is_some_and(|earlier| earlier.key == key) {
                continue;
            }
            *reached = Some(arrival);
            let Some(holder) = self.holders[arrival.bucket] else {
                return self.shift_into(arrival);
            };
            self.steps += 1;
            self.enqueue_buckets(key, holder.into(), Some(arrival.bucket));
        }
    }

    /// Moves each holder on the way to a free bucket one place on, and the new key into the first.
    fn shift_into(&mut self, free: Arrival) {
        let mut bucket = free.bucket;
        while let Some(from) = self.reached[bucket].and_then(|arrival| arrival.from) {
            self.holders[bucket] = self.holders[from];
            bucket = from;
        }
        self.holders[bucket] = Some(free.key as u16);
    }

    /// Takes steps that move no key, until the search has had all that its number of keys allows.
    fn idle(&mut self) {
        while !self.hashes.is_empty() && self.steps < allowed_steps(self.hashes.len()) {
            let key = self.steps % self.hashes.len();
            self.queue.clear();
            self.enqueue_buckets(key, key, None);
            if let Some(arrival) = self.queue.pop_front() {
                self.reached[arrival.bucket] = Some(arrival);
                black_box(self.holders[arrival.bucket]);
            }
            self.steps += 1;
        }
    }

    /// Has the search for `key` try the three buckets of `moved`.
    fn enqueue_buckets(&mut self, key: usize, moved: usize, from: Option<usize>) {
        let arrivals =
            buckets::of_hash(self.hashes[moved]).map(|bucket| Arrival { key, bucket, from });
        self.queue.extend(arrivals);
    }
}

/// A full round takes about one step for each key, and a smaller one fewer. The rest is room for
/// keys that a chosen salt crowds together.
fn allowed_steps(keys: usize) -> usize {
    2 * keys + 256
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::batch::ROUND_KEYS;

    #[test]
    fn the_steps_depend_on_the_number_of_keys_alone() {
        for count in [8, 1024, ROUND_KEYS] {
            let steps_of = |seed: u64| {
                let random = ChaCha8Rng::seed_from_u64(seed).random_iter();
                let mut hashes: Vec<u64> = random.take(count).collect();
                // Up to seven keys compete for three buckets.
                hashes[..seed as usize % 8].fill(1);
                Search::run(&hashes).steps
            };
            let steps: Vec<_> = (0..40).map(steps_of).collect();
            assert_eq!(steps, [steps[0]; 40], "{count} keys");
        }
    }
}
