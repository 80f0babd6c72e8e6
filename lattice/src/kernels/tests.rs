use std::io::{self, Write};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::choice::{Choice, Width};
use super::loops::{Combine, Dot, Loop, Tensor};
use super::profile::Work;
use super::*;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::{PRIMES, SLOTS};

const LEN: usize = 256;
const PORTABLE: Kernel = Kernel(Choice::Portable);

/// Near the least that the kernels take, and 1 mod 2^15.
const SMALL_PRIMES: [u64; 2] = [34_308_097, 133_857_281];

/// Every kernel but the portable one, and AVX-512's in software, so that there is always one.
fn vector_kernels() -> Vec<Kernel> {
    let model = Kernel(Choice::Doubles(Vectors(Width::Model)));
    [&Kernel::available()[1..], &[model]].concat()
}

#[test]
fn kernels_that_this_processor_lacks_are_named() {
    let present: Vec<_> = Kernel::available().into_iter().map(Kernel::name).collect();
    assert_eq!(present[0], "portable");
    for name in ["avx2", "avx512", "avx512-ifma"] {
        if !present.contains(&name) {
            // Unlike `eprintln!`, this is not captured.
            writeln!(
                io::stderr(),
                "SKIPPED: the {name} kernel's own instructions"
            )
            .unwrap();
        }
    }
}

/// A real kernel, or the IFMA arithmetic on modelled instructions.
#[derive(Clone, Copy)]
enum Subject {
    Real(Kernel),
    #[cfg(target_arch = "x86_64")]
    IfmaModel,
}

impl Subject {
    fn all(prime: u64) -> Vec<Self> {
        let kernels = [PORTABLE].into_iter().chain(vector_kernels());
        let mut all: Vec<_> = kernels.map(Self::Real).collect();
        #[cfg(target_arch = "x86_64")]
        all.extend((prime > ifma::LEAST_PRIME).then_some(Self::IfmaModel));
        all
    }

    fn run(self, prime: u64, work: impl Loop) {
        match self {
            Self::Real(kernel) => kernel.run(Work::Dot, Modulus(prime), work),
            #[cfg(target_arch = "x86_64")]
            Self::IfmaModel => work.run(ifma::Ifma(model::Model)),
        }
    }
}

/// Random words, after some that put every operand at an extreme at once.
fn words(rng: &mut ChaCha8Rng, bound: u64) -> Vec<u64> {
    let mut words: Vec<u64> = (0..LEN).map(|_| rng.random_range(0..bound)).collect();
    words[..4].copy_from_slice(&[0, 1, bound - 1, bound / 2]);
    words
}

fn cases() -> impl Iterator<Item = (u64, usize, ChaCha8Rng)> {
    let counts =
        |prime| [0, 1, 2, 7, MAX_TERMS].map(|n| (prime, n, ChaCha8Rng::seed_from_u64(prime)));
    PRIMES.into_iter().chain(SMALL_PRIMES).flat_map(counts)
}

#[test]
fn every_kernel_combines_as_the_portable_one_and_as_plain_division() {
    for (prime, count, mut rng) in cases() {
        let xs: Vec<_> = (0..count).map(|_| words(&mut rng, 1 << 36)).collect();
        for largest in [false, true] {
            let mut k = || {
                if largest {
                    prime - 1
                } else {
                    rng.random_range(0..prime)
                }
            };
            let constant = k();
            let terms: Vec<_> = xs.iter().map(|x| (k(), &x[..])).collect();
            let at = |i: usize| {
                let sum: u128 = terms.iter().map(|(k, x)| *k as u128 * x[i] as u128).sum();
                ((sum + constant as u128) % prime as u128) as u64
            };
            let expected: Vec<_> = (0..LEN).map(at).collect();
            for subject in Subject::all(prime) {
                let mut out = vec![u64::MAX; LEN];
                subject.run(
                    prime,
                    Combine {
                        prime,
                        out: &mut out,
                        terms: &terms,
                        constant,
                    },
                );
                assert_eq!(out, expected, "{count} terms modulo {prime}");
            }
        }
    }
}

#[test]
fn every_kernel_sums_products_as_the_portable_one_and_as_plain_division() {
    for (prime, count, mut rng) in cases() {
        let limbs: Vec<[_; 3]> = (0..count)
            .map(|_| [(); 3].map(|_| words(&mut rng, prime)))
            .collect();
        let terms: Vec<Term> = limbs
            .iter()
            .map(|[a, b, c]| ([&a[..], &b[..]], &c[..]))
            .collect();
        let held = words(&mut rng, prime);
        for accumulate in [false, true] {
            let at = |r: usize, i: usize| {
                let sum: u128 = terms
                    .iter()
                    .map(|(a, b)| a[r][i] as u128 * b[i] as u128)
                    .sum();
                ((sum + (held[i] * accumulate as u64) as u128) % prime as u128) as u64
            };
            let expected = [0, 1].map(|r| (0..LEN).map(|i| at(r, i)).collect::<Vec<_>>());
            for subject in Subject::all(prime) {
                let (mut first, mut second) = (held.clone(), held.clone());
                subject.run(
                    prime,
                    Dot {
                        prime,
                        out: [&mut first, &mut second],
                        terms: &terms,
                        accumulate,
                    },
                );
                assert_eq!([first, second], expected, "{count} terms modulo {prime}");
            }
        }
    }
}

#[test]
fn every_kernel_multiplies_pairs_as_plain_division_does() {
    for (prime, _, mut rng) in cases() {
        let limbs = [(); 6].map(|_| words(&mut rng, prime));
        let [a, b, c] = [0, 2, 4].map(|first| [&limbs[first][..], &limbs[first + 1][..]]);
        for k in [None, Some(prime - 1), Some(rng.random_range(0..prime))] {
            let at = |i: usize| {
                let ([a, b, c], k) = (
                    [a, b, c].map(|x| x.map(|x| x[i] as u128)),
                    k.unwrap_or(0) as u128,
                );
                [
                    a[0] * b[0] + k * c[0],
                    a[0] * b[1] + a[1] * b[0] + k * c[1],
                    a[1] * b[1],
                ]
            };
            let expected = [0, 1, 2].map(|r| {
                (0..LEN)
                    .map(|i| (at(i)[r] % prime as u128) as u64)
                    .collect::<Vec<_>>()
            });
            for subject in Subject::all(prime) {
                let mut out = [(); 3].map(|_| vec![u64::MAX; LEN]);
                subject.run(
                    prime,
                    Tensor {
                        prime,
                        out: out.each_mut().map(|out| &mut out[..]),
                        factors: [a, b],
                        plus: k.map(|k| (k, c)),
                    },
                );
                assert_eq!(out, expected, "{k:?} modulo {prime}");
            }
        }
    }
}

/// The widest prime, the most terms, and plaintexts at their bound: the largest rounding errors.
#[test]
fn spectra_give_the_portable_kernels_products_exactly() {
    let (mut rng, portable) = (ChaCha8Rng::seed_from_u64(2), PORTABLE);
    let mut limb = || Limb::from_values((0..SLOTS).map(|_| rng.random_range(0..PRIMES[0])));
    let pairs: Vec<_> = (0..MAX_TERMS).map(|_| [limb(), limb()]).collect();
    let columns: [Vec<i32>; 3] = [
        vec![32768; SLOTS],
        (0..SLOTS)
            .map(|_| if rng.random() { 32768 } else { -32768 })
            .collect(),
        (0..SLOTS).map(|degree| i32::from(degree == 1)).collect(),
    ];
    let expected = columns.each_ref().map(|plain| {
        let [a, b] = [0, 1].map(|half| {
            let terms: Vec<_> = pairs.iter().map(|pair| (1, &pair[half][..])).collect();
            portable.forward(0, &terms, 0, &[])
        });
        let products = portable.dot(0, &[([&a, &b], &portable.lifted(0, plain))]);
        products.map(|product| portable.backward(0, (1, &product), 0, &[]).to_vec())
    });
    for vectors in vector_kernels().into_iter().filter_map(Kernel::vectors) {
        let mut ciphertexts = [Spectra::new(HALVES * MAX_TERMS)];
        let mut plaintexts = [(); 3].map(|_| Spectra::new(MAX_TERMS));
        for (term, [c0, c1]) in pairs.iter().enumerate() {
            vectors.put_pair(&mut ciphertexts[0], term, Modulus::of(0), [c0, c1]);
            for (spectra, plain) in plaintexts.iter_mut().zip(&columns) {
                vectors.put_plain(spectra, term, plain);
            }
        }
        let sums = vectors.multiply(&ciphertexts, 0, &plaintexts).into_iter();
        let found = sums.map(|sum| {
            vectors
                .joined(Modulus::of(0), sum)
                .map(|limb| limb.to_vec())
        });
        assert!(found.eq(expected.clone()));
    }
}

#[test]
fn every_kernel_transforms_as_the_portable_one_at_every_degree() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let small = (9..=14).flat_map(|bits| SMALL_PRIMES.map(|q| (1 << bits, q)));
    for (degree, q) in PRIMES.map(|q| (SLOTS, q)).into_iter().chain(small) {
        let t = Transform::new(degree, Modulus(q));
        let signed: Vec<i32> = (0..degree)
            .map(|_| rng.random_range(-32768..=32768))
            .collect();
        let random: Vec<_> = (0..degree).map(|_| rng.random_range(0..q)).collect();
        let wide: Vec<_> = (0..degree).map(|_| rng.random_range(0..1 << 36)).collect();
        // These drive the unreduced sums and differences to their bounds.
        let steps: [Vec<_>; 3] = [0, 1, degree / 2].map(|bit| {
            (0..degree)
                .map(|i| if i & bit == 0 { q - 1 } else { 0 })
                .collect()
        });
        for input in steps.iter().chain([&random]) {
            let results = |kernel: Kernel| {
                let terms = [(1, &input[..]), (q / 2, &wide[..]), (q - 1, &random[..])];
                let mut out = [(); 6].map(|()| vec![0; degree]);
                let [a, b, c, d, e, back] = &mut out;
                kernel.forward_into(&t, a, &terms[..1], 0, &[]);
                kernel.forward_into(&t, b, &terms, q - 1, &terms);
                kernel.backward_into(&t, c, terms[0], 0, &[]);
                kernel.backward_into(&t, d, (q / 2, input), q - 1, &terms);
                kernel.lift_into(&t, e, &signed);
                kernel.backward_into(&t, back, (1, a), 0, &[]);
                assert!(back == input);
                out
            };
            let expected = results(PORTABLE);
            for kernel in vector_kernels() {
                assert!(results(kernel) == expected, "{} {degree}", kernel.name());
            }
        }
    }
}

#[test]
fn every_kernel_multiplies_words_as_plain_arithmetic_does() {
    let (mut rng, mask) = (ChaCha8Rng::seed_from_u64(3), (1 << NUMBER_BITS) - 1);
    for columns in [1, 33, 500, 2048] {
        // The first rows and vectors drive the low sums to each of their bounds.
        let mut matrix = Matrix::new(4, columns);
        let width = matrix.width();
        for (row, words) in matrix.words_mut().chunks_mut(width).enumerate() {
            words[..columns].fill_with(|| *[i16::MIN, i16::MAX].get(row).unwrap_or(&rng.random()));
        }
        let numbers = [Some(2048), Some(2049), Some(mask >> 1), None].map(|fixed| {
            let drawn = (0..columns).map(|_| fixed.unwrap_or(rng.random()));
            drawn.collect::<Vec<u64>>()
        });
        let dot = |(row, numbers): (&[i16], &Vec<u64>)| {
            let products = row
                .iter()
                .zip(numbers)
                .map(|(&a, &b)| b.wrapping_mul(a as u64));
            products.fold(7, u64::wrapping_add) & mask
        };
        let pairs =
            (matrix.words().chunks(width)).flat_map(|row| numbers.iter().map(move |v| (row, v)));
        let expected: Vec<_> = pairs.map(dot).collect();
        let vectors = numbers.each_ref().map(|v| Numbers::new(v.iter().copied()));
        for kernel in [PORTABLE].into_iter().chain(vector_kernels()) {
            let mut sums = [7; 16];
            kernel.multiply_words(matrix.words(), width, &vectors.each_ref(), &mut sums);
            assert_eq!(
                sums.map(|sum| sum & mask),
                expected[..],
                "{}",
                kernel.name()
            );
        }
    }
}
