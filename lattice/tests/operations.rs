//! Every operation of the tuned evaluator, against the library's, the clear one and the model.

use std::sync::{Arc, LazyLock};

use hushql_lattice::format::Kind;
use hushql_lattice::params::{PLAIN, SLOTS};
use hushql_lattice::secret::{Gauge, Library, SecretKey};
use hushql_lattice::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

struct Keys {
    secret: SecretKey,
    bytes: Vec<u8>,
    public: EvaluationKeys,
}

static KEYS: LazyLock<Keys> = LazyLock::new(|| {
    let secret = SecretKey::generate().unwrap();
    let bytes = secret.evaluation_keys().unwrap();
    Keys {
        public: EvaluationKeys::from_bytes(&bytes).unwrap(),
        secret,
        bytes,
    }
});

fn random(seed: u64) -> Vec<u32> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..SLOTS).map(|_| rng.random_range(0..PLAIN)).collect()
}

fn small_query(primes: usize) -> Vec<u8> {
    KEYS.secret.encrypt(&[random(1)], primes).unwrap().remove(0)
}

/// Uses every operation, at odd and even levels from the top to the bottom.
fn trace<E: Evaluator>(e: &E, a: E::Vector, b: E::Vector) -> Vec<(String, E::Vector)> {
    let fill = |column: usize, term: usize, slots: &mut [u32]| {
        slots.copy_from_slice(&random((100 * column + term) as u64));
    };
    let mut steps = Vec::new();
    let mut note = |name: &str, x: E::Vector| {
        steps.push((format!("{name} at {} primes", e.primes(&x)), x.clone()));
        x
    };
    note("fresh", a.clone());
    let rotated = note("rotate", e.rotate(&a));
    let shifted = note("shift", e.shift(&e.shift(&rotated, 5), SLOTS + 700));
    let difference = note("sub", e.sub(&shifted, &b));
    let rows = [
        [&difference, &rotated, &b].repeat(3),
        [&rotated, &shifted, &a].repeat(3),
    ];
    let sums: Vec<_> = e
        .products(&rows, 2, &fill)
        .concat()
        .into_iter()
        .map(|x| note("products", x))
        .collect();
    // Few columns keep terms as ciphertexts, and many as spectra. A whole cycle is made by halves.
    for (primes, period, columns) in [
        (12, 2, 1),
        (12, 8, 99),
        (11, 9, 99),
        (9, 8, 99),
        (4, 64, 1),
        (3, 64, 9),
    ] {
        let orbit = e.orbit(&[e.lower(&a, primes)], period, columns);
        note(
            "orbit",
            e.reduced_sums(&[&orbit], 1, 1, &fill).remove(0).remove(0),
        );
    }
    let list: Vec<_> = rows[0].iter().map(|x| Arc::new(e.lower(x, 4))).collect();
    for sum in e
        .reduced_sums(&[&e.terms(vec![list], 99)[0]], 2, 3, &fill)
        .concat()
    {
        note("reduced_sums", sum);
    }
    note(
        "weighted_sum",
        e.weighted_sum(&[(9, &a), (PLAIN - 20_000, &rotated), (0, &b)]),
    );
    let mut x = note("rescale", e.reduce(&sums[0]));
    let mut y = note("add_plain", e.add_plain(e.reduce(&sums[3]), &fill));
    while e.primes(&x) > 1 {
        let product = note("multiply", e.multiply(&x, &y));
        note("add_multiple", e.add_multiple(&product, 12345, &y));
        let sum = note("multiply_add", e.multiply_add(&x, &y, 12345, &y));
        note("rotate", e.rotate(&x));
        if e.primes(&x) > 2 {
            let lower = e.scale(e.lower(&y, e.primes(&x) - 1), 999);
            let sum = e.add_product(&e.multiply(&lower, &y), &y, &x);
            note("add_product", e.reduce(&sum));
        }
        if e.primes(&x) == 3 {
            // Merging's own noise is the larger beside the first, and the smaller beside the second.
            let quiet = e.lower(&x, 2);
            let product = |a: &E::Vector| e.products(&[vec![a]], 1, &fill).remove(0).remove(0);
            let noisy = e.weighted_sum(&[(20_000, &product(&quiet))]);
            for (leaf, levels) in [(&quiet, 6), (&quiet, 1), (&noisy, 6)] {
                let level = |a: E::Vector, bits: usize| {
                    let odd = (bits != 2).then(|| e.shift(&a, 192 << bits));
                    e.merge(&a, odd.as_ref(), 1 << bits)
                };
                note("merge", (0..levels).rev().fold(leaf.clone(), level));
            }
        }
        y = note("lower", e.lower(&x, e.primes(&x) - 1));
        x = note(
            "reduce",
            e.add_constant(e.scale(e.reduce(&sum), 777), 40000),
        );
    }
    steps
}

fn inputs_and_expected() -> ([Vec<u32>; 2], Vec<(String, ClearVector)>) {
    let inputs = [random(1), random(2)];
    let [a, b] = (inputs.clone()).map(|slots| ClearVector { slots, primes: 12 });
    (inputs, trace(&Clear, a, b))
}

#[test]
fn every_operation_of_the_library_agrees_with_the_clear_one() {
    let (inputs, expected) = inputs_and_expected();
    let library = Library::new(&KEYS.secret).unwrap();
    let [a, b] = inputs.each_ref().map(|x| library.encrypt(x, 12).unwrap());
    for ((name, found), (_, expected)) in trace(&library, a, b).iter().zip(&expected) {
        assert!(library.decrypt(found).unwrap() == expected.slots, "{name}");
    }
}

#[test]
fn every_tuned_operation_agrees_with_it_too_and_keeps_to_the_noise_model() {
    let (inputs, expected) = inputs_and_expected();
    let query = KEYS.secret.encrypt(&inputs, 12).unwrap();
    let run = |kernel| {
        let [a, b] = [0, 1].map(|index| Ciphertext::from_query(&query[index], 12).unwrap());
        trace(&Tuned::new(&KEYS.public, kernel), a, b)
    };
    let (found, gauge) = (run(Kernel::best()), Gauge::new(&KEYS.secret).unwrap());
    let model = trace(&Estimate::default(), Noise::fresh(12), Noise::fresh(12));
    for (((name, found), (_, expected)), (_, model)) in found.iter().zip(&expected).zip(&model) {
        assert!(gauge.slots(found).unwrap() == expected.slots, "{name}");
        let bits = model.budget_bits() as u32;
        assert!(
            gauge.has_budget(found, bits).unwrap(),
            "{name} has under {bits} bits"
        );
        assert!(
            !gauge.has_budget(found, bits + 7).unwrap(),
            "{name} has far over {bits} bits"
        );
    }
    // Unrelinearised products have no bytes, but every one of them feeds the next step.
    let bytes = |steps: &[(String, Ciphertext)]| -> Vec<_> {
        let whole = steps.iter().filter(|(name, _)| !name.contains("multipl"));
        whole.map(|(_, x)| x.to_partial()).collect()
    };
    for kernel in Kernel::available() {
        assert!(bytes(&run(kernel)) == bytes(&found), "{}", kernel.name());
    }
    let last = &found.last().unwrap().1;
    let travelled = Ciphertext::from_partial(&last.to_partial(), 1)
        .unwrap()
        .to_reply();
    assert_eq!(travelled.len(), Kind::Reply.bytes());
    assert!(KEYS.secret.decrypt(&[travelled]).unwrap()[0] == expected.last().unwrap().1.slots);
}

/// A planner counts on the noises of different trees being independent, under one key.
#[test]
fn a_thousand_merged_shares_add_up_to_a_reply() {
    fn sum_of_shares<E: Evaluator>(e: &E, a: &E::Vector) -> E::Vector {
        let share = |k| {
            let leaf = e.weighted_sum(&[(k, a)]);
            (0..6).fold(leaf, |a, bits| e.merge(&a, None, 32 >> bits))
        };
        (2..=1024).fold(share(1), |sum, k| e.add(&sum, &share(k)))
    }
    let a = Ciphertext::from_query(&small_query(2), 2).unwrap();
    let found = sum_of_shares(&Tuned::new(&KEYS.public, Kernel::best()), &a);
    let expected = sum_of_shares(
        &Clear,
        &ClearVector {
            slots: random(1),
            primes: 2,
        },
    );
    assert!(KEYS.secret.decrypt(&[found.to_reply()]).unwrap()[0] == expected.slots);
}

#[test]
fn spent_noise_and_a_wrong_key_are_errors() {
    let mut x = Ciphertext::from_query(&small_query(1), 1).unwrap();
    let mut expected = ClearVector {
        slots: random(1),
        primes: 1,
    };
    let stranger = SecretKey::generate().unwrap();
    assert_eq!(stranger.decrypt(&[x.to_reply()]), Err(Error::NoiseSpent));
    // Every step on the way past the bound gives the right slots or an error.
    let mut refused = 0;
    for _ in 0..20 {
        (x, expected) = (
            Keyless(Kernel::best()).add(&x, &x),
            Clear.add(&expected, &expected),
        );
        match KEYS.secret.decrypt(&[x.to_reply()]) {
            Ok(slots) => assert!(slots[0] == expected.slots),
            Err(_) => refused += 1,
        }
    }
    assert!((5..10).contains(&refused), "{refused}");
}

#[test]
fn malformed_bytes_are_named() {
    let query = small_query(2);
    let cause = |bytes: &[u8], primes| {
        Ciphertext::from_query(bytes, primes)
            .err()
            .unwrap()
            .to_string()
    };
    assert!(cause(&query, 3).contains("wrong level"));
    assert!(cause(&query, 99).contains("99 primes"));
    assert!(cause(&query[..query.len() - 1], 2).contains("wrong size"));
    assert!(cause(&[], 2).contains("wrong size"));
    assert!(cause(&[&[9], &query[1..]].concat(), 2).contains("format 9"));
    assert!(
        cause(&[&query[..100], &[255; 16], &query[116..]].concat(), 2).contains("out of range")
    );
    assert!(EvaluationKeys::validate(&query).is_err());
    assert!(EvaluationKeys::validate(&KEYS.bytes).is_ok());
    assert!(SecretKey::from_bytes(&query).is_err());
}

#[test]
fn a_secret_is_as_wide_as_the_parameters_say_and_is_not_printed() {
    assert_eq!(format!("{:?}", KEYS.secret), "SecretKey(..)");
    // After a four-byte prefix, each coefficient is one zigzag byte.
    let coefficients = &KEYS.secret.to_bytes()[4..];
    assert_eq!(coefficients.len(), SLOTS);
    let squares: u32 = coefficients
        .iter()
        .map(|&c| u32::from(c).div_ceil(2).pow(2))
        .sum();
    assert!(
        (squares as f64 / SLOTS as f64 - 1.0).abs() < 0.1,
        "{squares}"
    );
}

/// Stored evaluation keys hold seeds, so what a seed stands for may never change.
#[test]
fn version_1_seeds_and_packing_mean_what_they_did() {
    let mut query = vec![1; Kind::Query(2).bytes()];
    query[..3].copy_from_slice(b"\x01Q\x02");
    let partial = Ciphertext::from_query(&query, 2).unwrap().to_partial();
    let sum = partial.iter().fold(0u64, |sum, &byte| {
        sum.wrapping_mul(31).wrapping_add(byte.into())
    });
    assert_eq!(sum, 83_487_731_358_515_634);
}

#[test]
fn equal_plaintexts_share_neither_seed_nor_error() {
    let twice = KEYS
        .secret
        .encrypt(&[vec![0; SLOTS], vec![0; SLOTS]], 1)
        .unwrap();
    assert!(twice[0][3..35] != twice[1][3..35]);
    // With one error for both, the difference would have no noise to spend.
    let [a, b] = [0, 1].map(|index| Ciphertext::from_query(&twice[index], 1).unwrap());
    let mut difference = Keyless(Kernel::best()).sub(&a, &b);
    (0..19).for_each(|_| difference = Keyless(Kernel::best()).add(&difference, &difference));
    assert!(KEYS.secret.decrypt(&[difference.to_reply()]).is_err());
}
