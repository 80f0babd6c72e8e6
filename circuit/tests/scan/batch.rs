//! A batch's polynomials on clear vectors. The system tests run them on ciphertexts.

use hushql_circuit::batch::{self, BAND_TRIPLES, Gathered, Placement, ROUND_KEYS};

use super::*;

/// The bytes of the key with this hash.
fn bytes(hash: u64) -> Vec<u8> {
    [hash.to_le_bytes(), [0xff; 8]].concat()[..hash as usize % 13].into()
}

fn reply(held: &[u64], placement: &Placement) -> ([u8; batch::BUCKETS], Vec<Vec<u32>>) {
    let (mut gathered, progress) = (Gathered::new(vec![0, 1]), Progress::default());
    held.iter()
        .for_each(|&hash| gathered.push(hash, &bytes(hash)));
    let bands: Vec<_> = gathered
        .interpolate(&progress, 1.0)
        .unwrap()
        .into_iter()
        .map(Arc::new)
        .zip([BAND_TRIPLES, 1])
        .collect();
    let salts = bands[0].0.salts().try_into().unwrap();
    let query = placement
        .vectors(&salts)
        .into_iter()
        .map(|slots| ClearVector {
            slots,
            primes: batch::PRIMES,
        });
    (
        salts,
        batch::evaluate(&Clear, &query.collect::<Vec<_>>(), &bands, &progress, 1.0)
            .unwrap()
            .into_iter()
            .map(|vector| vector.slots)
            .collect(),
    )
}

#[test]
fn present_keys_get_their_bytes_and_absent_ones_nothing() {
    // Polynomials of one, two and eight giant steps.
    for (seed, (held, present, absent)) in (0..).zip([
        (0, 0, 1),
        (1, 1, 0),
        (ROUND_KEYS, ROUND_KEYS, 0),
        (200_000, 9000, 7384),
        (1_250_000, 8000, 8000),
    ]) {
        let hashes: Vec<u64> = ChaCha8Rng::seed_from_u64(seed)
            .random_iter()
            .take(held + absent)
            .collect();
        let asked = &hashes[held - present..];
        let placement = Placement::new(asked.into());
        let (salts, words) = reply(&hashes[..held], &placement);
        let mut found = placement.read(&salts, &words).unwrap();
        found.sort();
        assert!(
            found.iter().map(|(key, _)| *key).eq(0..present),
            "seed {seed}"
        );
        assert!(
            found
                .iter()
                .all(|(key, words)| words.starts_with(&bytes(asked[*key]))),
            "seed {seed}"
        );
    }
}

#[test]
fn a_wrong_vector_is_damage_and_a_failed_placement_is_no_miss() {
    let placement = Placement::new(vec![1, 2, 3]);
    let (salts, whole) = reply(&[1, 2], &placement);
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at].fill(0);
        assert!(
            matches!(placement.read(&salts, &damaged), Err(Error::Damaged(_))),
            "{at}"
        );
    }
    // Four equal hashes have three buckets.
    assert!(matches!(
        Placement::new(vec![1; 4]).read(&salts, &whole),
        Err(Error::Refused(_))
    ));
}
