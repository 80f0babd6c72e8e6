//! A list of ciphertexts that will meet many plaintexts: as they are, or as spectra.

use std::sync::Arc;

use rayon::prelude::*;

use super::basis::Form;
use super::{Ciphertext, Tuned};
use crate::evaluator::{Evaluator, in_windows, rotations};
use crate::kernels::{HALVES, MAX_TERMS, Spectra, Vectors};
use crate::modulus::Modulus;
use crate::params::Gadget;
use crate::ring::{self, Fill};
use crate::scale::Scale;

/// With fewer sums, or fewer terms in each, making the spectra costs more than they save.
const FEWEST_COLUMNS: usize = 4;
const FEWEST_TERMS: usize = 8;

/// The most spectra for one constant: 768 MiB, twice what its ciphertexts take.
const MOST_SPECTRA: usize = 6144;

/// Whether lists of these lengths are held as spectra, where the kernel has them.
pub(crate) fn suits_spectra(
    mut lengths: impl Iterator<Item = usize> + Clone,
    primes: usize,
    columns: usize,
) -> bool {
    columns >= FEWEST_COLUMNS
        && lengths.clone().sum::<usize>() * primes * HALVES <= MOST_SPECTRA
        && lengths.all(|length| (FEWEST_TERMS..=MAX_TERMS).contains(&length))
}

pub(super) enum Held {
    Ciphertexts(Vec<Arc<Ciphertext>>),
    Spectra(Spectral),
}

pub(super) struct Spectral {
    vectors: Vectors,
    count: usize,
    scale: Scale,
    by_prime: Vec<Spectra>,
}

impl Held {
    pub(super) fn of_lists(
        e: &Tuned,
        lists: Vec<Vec<Arc<Ciphertext>>>,
        columns: usize,
    ) -> Vec<Self> {
        let suits = suits_spectra(lists.iter().map(Vec::len), lists[0][0].primes(), columns);
        let held = |list: Vec<Arc<Ciphertext>>| match e.keyless.0.vectors().filter(|_| suits) {
            Some(vectors) => {
                let mut spectral = Spectral::like(vectors, &list[0], list.len());
                for (term, a) in list.into_iter().enumerate() {
                    spectral.put(term, &in_coefficients(e, &a), |_, _| ());
                }
                Self::Spectra(spectral)
            }
            None => Self::Ciphertexts(list),
        };
        lists.into_iter().map(held).collect()
    }

    pub(super) fn of_rotations(
        e: &Tuned,
        firsts: &[Ciphertext],
        period: usize,
        columns: usize,
    ) -> Self {
        let primes = firsts[0].primes();
        let suits = suits_spectra(std::iter::once(period), primes, columns);
        let (Some(vectors), [first], true) = (e.keyless.0.vectors(), firsts, suits) else {
            return Self::Ciphertexts(rotations(e, firsts, period));
        };
        // The rotations stay in coefficients, which is what both the next one and the spectra read.
        let key = e.keys.get(Gadget::for_a_step(primes));
        let (mut spectral, mut a) = (
            Spectral::like(vectors, first, period),
            in_coefficients(e, first),
        );
        for term in 0..period {
            let turn =
                |prime, pair: [&[u64]; 2]| pair.map(|c| ring::coefficients_rotated(prime, c));
            let turned = Ciphertext::of_pairs(spectral.put(term, &a, turn), a.scale);
            if term + 1 < period {
                a = e.keyless.switched(key, &turned, Form::Coefficients, primes);
            }
        }
        Self::Spectra(spectral)
    }

    /// What `then` makes of each unreduced sum, by column, list and window.
    pub(super) fn sums<T: Send>(
        lists: &[&Self],
        e: &Tuned,
        windows: usize,
        columns: usize,
        fill: Fill,
        then: impl Fn(Ciphertext, Form) -> T + Sync,
    ) -> Vec<Vec<T>> {
        let (mut plain, mut spectral) = (Vec::new(), Vec::new());
        for list in lists {
            match list {
                Self::Ciphertexts(terms) => plain.push(terms),
                Self::Spectra(spectra) => spectral.push(spectra),
            }
        }
        if plain.is_empty() {
            return Spectral::sums(&spectral, windows, columns, fill, |sum| {
                then(sum, Form::Coefficients)
            });
        }
        assert!(spectral.is_empty());
        let sums = e.products(&in_windows(&plain, windows), columns, fill);
        sums.into_par_iter()
            .map(|sums| {
                sums.into_iter()
                    .map(|sum| then(sum, Form::Values))
                    .collect()
            })
            .collect()
    }
}

fn in_coefficients(e: &Tuned, a: &Ciphertext) -> Ciphertext {
    Ciphertext::build(2, a.primes(), a.scale, |index, prime| {
        (e.keyless.0).backward(prime, (1, a.limb(index, prime)), 0, &[])
    })
}

impl Spectral {
    /// Room for `count` terms that were made as this one was.
    fn like(vectors: Vectors, a: &Ciphertext, count: usize) -> Self {
        Self {
            vectors,
            count,
            scale: a.scale,
            by_prime: (0..a.primes())
                .map(|_| Spectra::new(HALVES * count))
                .collect(),
        }
    }

    /// Keeps a term, from its coefficients. `then` gets each prime's while they are in the cache.
    fn put<T: Send>(
        &mut self,
        term: usize,
        a: &Ciphertext,
        then: impl Fn(usize, [&[u64]; 2]) -> T + Sync,
    ) -> Vec<T> {
        assert!(a.scale == self.scale && a.primes() == self.by_prime.len());
        let put = |(prime, spectra)| {
            self.vectors
                .put_pair(spectra, term, Modulus::of(prime), a.pair(prime));
            then(prime, a.pair(prime))
        };
        self.by_prime.par_iter_mut().enumerate().map(put).collect()
    }

    fn sums<T: Send>(
        lists: &[&Self],
        windows: usize,
        columns: usize,
        fill: Fill,
        then: impl Fn(Ciphertext) -> T + Sync,
    ) -> Vec<Vec<T>> {
        let (vectors, count) = (lists[0].vectors, lists[0].count + 1 - windows);
        let plaintexts = |column| {
            let mut spectra = Spectra::new(count);
            for term in 0..count {
                vectors.put_plain(
                    &mut spectra,
                    term,
                    &ring::encode_times_n(fill, column, term),
                );
            }
            spectra
        };
        let plaintexts: Vec<_> = (0..columns).into_par_iter().map(plaintexts).collect();
        let mut by_column: Vec<_> = (0..columns).map(|_| Vec::new()).collect();
        for list in lists {
            let finished = |by_prime: Vec<_>| {
                let joined = |(prime, halves)| vectors.joined(Modulus::of(prime), halves);
                then(Ciphertext::of_pairs(
                    by_prime.into_iter().enumerate().map(joined),
                    list.scale.after_plaintext(),
                ))
            };
            for window in 0..windows {
                let sums = vectors.multiply(&list.by_prime, window, &plaintexts);
                let sums = sums.into_par_iter().chunks(list.by_prime.len());
                (by_column.par_iter_mut().zip(sums))
                    .for_each(|(all, sums)| all.push(finished(sums)));
            }
        }
        by_column
    }
}
