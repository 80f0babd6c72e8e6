//! A batch's polynomials on clear vectors. The system tests run them on ciphertexts.

use hushql_circuit::batch::{
    self, BAND_TRIPLES, BUCKETS, Band, Canary, Gathered, Part, Placement, ROUND_KEYS, Tagged,
};
use hushql_common::batch::BandFormat;

use super::*;

/// The bytes of the key with this hash.
fn bytes(hash: u64) -> Vec<u8> {
    [hash.to_le_bytes(), [0xff; 8]].concat()[..hash as usize % 13].into()
}

/// The canary of one of two parts, in the segment whose salt is this byte repeated.
fn canary(salt: u8, number: u64) -> Canary {
    let part = Part {
        segment: 0,
        number,
        hashes: number << 63..=number << 63 | u64::MAX >> 1,
        keys: 0,
        triples: 3,
    };
    Canary::new(BandFormat::V2, &[salt; 16], &part)
}

/// One part's polynomials, with how many triples of each band are asked for.
struct Server {
    canary: Canary,
    bands: Vec<(Arc<Band>, usize)>,
}

impl Server {
    fn new(held: &[u64], canary: Canary) -> Self {
        let mut gathered = Gathered::new(vec![0, 1], canary);
        for &hash in held {
            gathered.push(hash, &bytes(hash));
        }
        let bands = gathered.interpolate(&Progress::default(), 1.0).unwrap();
        let bands = bands.into_iter().map(Arc::new).zip([BAND_TRIPLES, 1]);
        Self {
            canary,
            bands: bands.collect(),
        }
    }

    fn salts(&self) -> &[u8; BUCKETS] {
        self.bands[0].0.salts().try_into().unwrap()
    }

    fn query(&self, placement: &Placement) -> Vec<Vec<u32>> {
        placement.vectors(self.salts(), self.canary)
    }

    fn reply(&self, query: Vec<Vec<u32>>) -> Vec<Vec<u32>> {
        let primes = batch::PRIMES;
        let query: Vec<_> = query
            .into_iter()
            .map(|slots| ClearVector { slots, primes })
            .collect();
        let reply = batch::evaluate(&Clear, &query, &self.bands, &Progress::default(), 1.0);
        reply.unwrap().into_iter().map(|word| word.slots).collect()
    }

    fn read(&self, placement: &Placement, reply: &[Vec<u32>]) -> Result<Vec<Tagged>> {
        placement.read(self.salts(), self.canary, reply)
    }
}

fn random_hashes(seed: u64, count: usize) -> Vec<u64> {
    let random = ChaCha8Rng::seed_from_u64(seed).random_iter();
    random.take(count).collect()
}

#[test]
fn present_keys_get_their_bytes_and_absent_ones_nothing() {
    // Polynomials of one, two and eight giant steps.
    for (seed, (held, present, absent, canary)) in (0..).zip([
        (0, 0, 1, canary(0, 0)),
        (1, 1, 0, canary(0, 0)),
        (ROUND_KEYS, ROUND_KEYS, 0, Canary::Shared),
        (200_000, 9000, 7384, canary(0, 0)),
        (1_250_000, 8000, 8000, canary(0, 0)),
    ]) {
        let hashes = random_hashes(seed, held + absent);
        let asked = &hashes[held - present..];
        let placement = Placement::new(asked.into());
        let server = Server::new(&hashes[..held], canary);
        let reply = server.reply(server.query(&placement));
        let mut found = server.read(&placement, &reply).unwrap();
        found.sort_by_key(|tagged| tagged.key);
        let keys = found.iter().map(|tagged| tagged.key);
        assert!(keys.eq(0..present), "seed {seed}");
        for tagged in found {
            let is_right = tagged.bytes.starts_with(&bytes(asked[tagged.key]));
            assert!(tagged.is_tag_whole && is_right, "seed {seed}");
        }
    }
}

#[test]
fn a_wrong_vector_is_damage_and_a_failed_placement_is_no_miss() {
    let placement = Placement::new(vec![1, 2, 3]);
    let server = Server::new(&[1, 2], canary(0, 0));
    let whole = server.reply(server.query(&placement));
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at].fill(0);
        let read = server.read(&placement, &damaged);
        assert!(matches!(read, Err(Error::Damaged(_))), "{at}");
    }
    // Four equal hashes have three buckets.
    let read = server.read(&Placement::new(vec![1; 4]), &whole);
    assert!(matches!(read, Err(Error::Refused(_))));
}

#[test]
fn any_two_vectors_of_a_query_that_change_places_are_damage() {
    // The polynomials have over 64 terms, and so use every power.
    let hashes = random_hashes(1, 400_000);
    let placement = Placement::new(hashes[..1000].into());
    let server = Server::new(&hashes, canary(0, 0));
    let query = server.query(&placement);
    for second in 0..query.len() {
        for first in 0..second {
            let mut swapped = query.clone();
            swapped.swap(first, second);
            let read = server.read(&placement, &server.reply(swapped));
            assert!(matches!(read, Err(Error::Damaged(_))), "{first}, {second}");
        }
    }
}

#[test]
fn another_segments_or_parts_polynomials_or_query_are_damage() {
    let placement = Placement::new(vec![1, 2, 3]);
    let server = Server::new(&[1, 2, 3], canary(0, 0));
    for other in [canary(1, 0), canary(0, 1)] {
        let other = Server::new(&[4, 5], other);
        for reply in [
            other.reply(server.query(&placement)),
            other.reply(other.query(&placement)),
            server.reply(other.query(&placement)),
        ] {
            let read = server.read(&placement, &reply);
            assert!(matches!(read, Err(Error::Damaged(_))));
        }
    }
}

#[test]
fn a_wrong_salt_in_just_the_bucket_of_a_key_is_damage() {
    let placement = Placement::new(vec![1]);
    let server = Server::new(&[1], canary(0, 0));
    let points = placement.vectors(server.salts(), Canary::Shared);
    let mut points = points[0].iter().chain(&points[4]);
    let bucket = points.position(|&point| point != 65_536).unwrap();
    let mut salts = *server.salts();
    salts[bucket] ^= 1;
    let reply = server.reply(placement.vectors(&salts, server.canary));
    let read = placement.read(&salts, server.canary, &reply);
    assert!(matches!(read, Err(Error::Damaged(_))));
}
