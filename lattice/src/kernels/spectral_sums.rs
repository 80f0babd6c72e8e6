//! A list of ciphertexts times a matrix of plaintexts, all as spectra.

use std::ops::Range;

use rayon::prelude::*;

use super::arithmetic::{MAX_TERMS, prefetch};
use super::choice::Vectors;
use super::complex::Complex;
use super::doubles::{Doubles, Routine};
use super::fourier::HALVES;
use super::profile::Work;
use super::spectra::Spectra;
use crate::limb::Limb;
use crate::params::SLOTS;

/// Columns that meet a ciphertext while it is in registers.
const COLUMNS: usize = 2;

/// The complex numbers of each spectrum that one thread multiplies at a time.
const STRETCH: usize = 256;

impl Vectors {
    /// The spectra of Σ_term ciphertext·plaintext, by column and prime. The ciphertexts are by
    /// prime, from term `first` on, and the plaintexts by column.
    pub(crate) fn multiply(
        self,
        ciphertexts: &[Spectra],
        first: usize,
        plaintexts: &[Spectra],
    ) -> Vec<[Limb; HALVES]> {
        let mut sums: Vec<_> = (0..plaintexts.len() * ciphertexts.len())
            .map(|_| [(); HALVES].map(|()| Limb::scratch()))
            .collect();
        let mut stretches: Vec<Vec<Stretch>> =
            (0..SLOTS / 2 / STRETCH).map(|_| Vec::new()).collect();
        for sum in sums.as_flattened_mut() {
            let (real, imaginary) = sum.split_at_mut(SLOTS / 2);
            let parts = real.chunks_mut(STRETCH).zip(imaginary.chunks_mut(STRETCH));
            for (stretch, parts) in stretches.iter_mut().zip(parts) {
                stretch.push(parts.into());
            }
        }
        stretches
            .par_iter_mut()
            .enumerate()
            .for_each(|(index, out)| {
                let work = Multiply {
                    ciphertexts,
                    first_term: first,
                    plaintexts,
                    span: index * STRETCH..(index + 1) * STRETCH,
                    out,
                };
                self.run(Work::Dot, work);
            });
        sums
    }
}

/// A stretch of the real parts of a spectrum, and the same of its imaginary parts.
type Stretch<'a> = [&'a mut [u64]; 2];

/// Σ_term ciphertext·plaintext, over a stretch of the spectra.
struct Multiply<'a, 'b> {
    /// By prime: [`HALVES`] spectra for each term.
    ciphertexts: &'a [Spectra],
    first_term: usize,
    /// By column: a spectrum for each term.
    plaintexts: &'a [Spectra],
    /// The complex numbers in the stretch.
    span: Range<usize>,
    /// By column, prime and half.
    out: &'a mut [Stretch<'b>],
}

impl Routine for Multiply<'_, '_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        // Wider vectors come with twice the registers.
        match W {
            4 => self.in_runs_of::<D, W, 2>(d),
            _ => self.in_runs_of::<D, W, HALVES>(d),
        }
    }
}

impl Multiply<'_, '_> {
    #[inline(always)]
    fn in_runs_of<D: Doubles<W>, const W: usize, const RUN: usize>(self, d: D) {
        let (primes, columns) = (self.ciphertexts.len(), self.plaintexts.len());
        assert!(
            self.plaintexts
                .iter()
                .all(|spectra| spectra.count() <= MAX_TERMS)
        );
        for (at, tile) in (self.span.start / W..self.span.end / W).enumerate() {
            for (prime, ciphertexts) in self.ciphertexts.iter().enumerate() {
                let terms = &ciphertexts.tile::<W>(tile).as_chunks::<HALVES>().0[self.first_term..];
                let upcoming = match self.ciphertexts.get(prime + 1) {
                    Some(next) => next.tile::<W>(tile).as_ptr(),
                    None => (self.ciphertexts[0].tile::<W>(tile).as_ptr_range()).end,
                };
                let mut upcoming = upcoming.cast::<u8>();
                // The next prime's terms come from memory a little at each step.
                let ahead = size_of::<[[[u64; W]; 2]; RUN]>() / columns.div_ceil(COLUMNS);
                for first in (0..columns).step_by(COLUMNS) {
                    // An odd column out is done twice.
                    let pair = [first, (first + 1).min(columns - 1)];
                    let left = self.plaintexts[pair[0]].tile::<W>(tile);
                    let right = self.plaintexts[pair[1]].tile::<W>(tile);
                    for column in pair {
                        for out in &self.out[(column * primes + prime) * HALVES..][..HALVES] {
                            prefetch(out[0][at * W..].as_ptr(), 0);
                            prefetch(out[1][at * W..].as_ptr(), 0);
                        }
                    }
                    for run in (0..HALVES).step_by(RUN) {
                        let mut sums = [[[d.splat(0.0); 2]; RUN]; COLUMNS];
                        for ((halves, left), right) in terms.iter().zip(left).zip(right) {
                            prefetch(upcoming, 0);
                            upcoming = upcoming.wrapping_add(ahead);
                            for (sums, plain) in sums.iter_mut().zip([left, right]) {
                                for (sum, half) in sums.iter_mut().zip(&halves[run..]) {
                                    let a = [d.load(&half[0]), d.load(&half[1])];
                                    let b = [d.load(&plain[0]), d.load(&plain[1])];
                                    *sum = Complex(d).mul_add(a, b, *sum);
                                }
                            }
                        }
                        for (column, sums) in pair.into_iter().zip(sums) {
                            let out = &mut self.out[(column * primes + prime) * HALVES + run..];
                            for (out, sum) in out[..RUN].iter_mut().zip(sums) {
                                out[0].as_chunks_mut().0[at] = d.bits(sum[0]);
                                out[1].as_chunks_mut().0[at] = d.bits(sum[1]);
                            }
                        }
                    }
                }
            }
        }
    }
}
