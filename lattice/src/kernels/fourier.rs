//! Sums of products of ciphertexts with plaintexts, by a complex Fourier transform.
//!
//! Such a transform knows no prime, so a plaintext needs one, in place of one for each prime.
//! X^(N/2) stands for i, which makes a polynomial N/2 complex numbers.
//!
//! The sums must be exact. A ciphertext's coefficients are cut into halves within ±2^17, and a
//! plaintext's are within ±2^15. The halves look random, so over [`MAX_TERMS`] terms a sum's
//! deviation is under 2^42, and that of its rounding error under 2^-8: rounding to the nearest
//! integer undoes it.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::butterflies::{Butterfly, Level, Twiddles, descendant, transform};
use super::doubles::{Doubles, Field, Routine, unrolled};
use super::profile::Work;
use super::{MAX_TERMS, Spectra, Vectors, prefetch};
use crate::limb::Limb;
use crate::params::{PRIMES, SLOTS};
use crate::ring::bit_reversed;

/// The place value of a coefficient's upper half.
const HALF: f64 = (1 << 18) as f64;

/// The spectra of one prime of a ciphertext: two halves of two polynomials.
pub(crate) const HALVES: usize = 4;

/// Columns that meet a ciphertext while it is in registers.
const COLUMNS: usize = 2;

/// The complex numbers of each spectrum that one thread multiplies at a time.
const STRETCH: usize = 256;

impl Vectors {
    /// Keeps the spectrum of a plaintext as a term.
    pub(crate) fn put_plain(self, spectra: &mut Spectra, term: usize, coefficients: &[i32]) {
        let work = PutPlain {
            coefficients,
            spectra,
            index: term,
        };
        self.run(Work::Transform, work);
    }

    /// Keeps the spectra of one prime of a ciphertext's coefficients as a term.
    pub(crate) fn put_pair(
        self,
        spectra: &mut Spectra,
        term: usize,
        prime: usize,
        pair: [&[u64]; 2],
    ) {
        for (index, coefficients) in (HALVES * term..).step_by(2).zip(pair) {
            let work = PutHalves {
                prime,
                coefficients,
                spectra,
                index,
            };
            self.run(Work::Transform, work);
        }
    }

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

    /// The coefficients of one prime of a ciphertext, from its spectra.
    pub(crate) fn joined(self, prime: usize, [a, b, c, d]: [Limb; HALVES]) -> [Limb; 2] {
        [(a, b), (c, d)].map(|(mut low, mut high)| {
            let halves = [&mut low[..], &mut high[..]];
            self.run(Work::Transform, Join { prime, halves });
            low
        })
    }
}

/// Transforms the doubles in `limb`, and keeps them as the spectrum at `index`.
#[inline(always)]
fn put<D: Doubles<W>, const W: usize>(
    d: D,
    spectra: &mut Spectra,
    index: usize,
    limb: &mut [[u64; W]],
) {
    transform::<_, _, W, 2, true>(d, Complex(d), &twiddles(W)[0], limb);
    spectra.write(d, index, limb);
}

struct PutPlain<'a> {
    coefficients: &'a [i32],
    spectra: &'a mut Spectra,
    index: usize,
}

impl Routine for PutPlain<'_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        let mut limb = Limb::scratch();
        let limb = limb.as_chunks_mut().0;
        for (to, signed) in limb.iter_mut().zip(self.coefficients.as_chunks().0) {
            *to = d.bits(d.of_signed(signed));
        }
        put(d, self.spectra, self.index, limb);
    }
}

/// Keeps the spectra of a polynomial's lower and upper halves, at `index` and the next.
struct PutHalves<'a> {
    prime: usize,
    coefficients: &'a [u64],
    spectra: &'a mut Spectra,
    index: usize,
}

impl Routine for PutHalves<'_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        let field = Field::new(d, PRIMES[self.prime]);
        let (mut low, mut high) = (Limb::scratch(), Limb::scratch());
        let (low, high) = (low.as_chunks_mut().0, high.as_chunks_mut().0);
        for ((low, high), x) in
            (low.iter_mut().zip(&mut *high)).zip(self.coefficients.as_chunks().0)
        {
            let centred = field.reduced(d.of_words(d.load(x)));
            let upper = d.rounded_product(centred, d.splat(1.0 / HALF));
            *low = d.bits(d.neg_mul_add(upper, d.splat(HALF), centred));
            *high = d.bits(upper);
        }
        for (index, half) in (self.index..).zip([low, high]) {
            put(d, self.spectra, index, half);
        }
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

/// From the spectra of a polynomial's halves to its residues, which take the lower half's place.
struct Join<'a> {
    prime: usize,
    halves: [&'a mut [u64]; 2],
}

impl Routine for Join<'_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        let field = Field::new(d, PRIMES[self.prime]);
        let [low, high] = self.halves;
        let mut halves = [low.as_chunks_mut().0, high.as_chunks_mut().0];
        for half in &mut halves {
            transform::<_, _, W, 2, false>(d, Complex(d), &twiddles(W)[1], half);
        }
        let ([low, high], scale) = (halves, d.splat(2.0 / SLOTS as f64));
        for (low, high) in low.iter_mut().zip(high) {
            let upper = field.reduced(d.mul(d.rounded_product(d.load(high), scale), d.splat(HALF)));
            let sum = d.add(upper, d.rounded_product(d.load(low), scale));
            *low = field.words(field.reduced(sum));
        }
    }
}

#[derive(Clone, Copy)]
struct Complex<D>(D);

impl<D> Complex<D> {
    /// a·b + c.
    #[inline(always)]
    fn mul_add<const W: usize>(
        self,
        a: [D::Vector; 2],
        b: [D::Vector; 2],
        c: [D::Vector; 2],
    ) -> [D::Vector; 2]
    where
        D: Doubles<W>,
    {
        let Self(d) = self;
        [
            d.neg_mul_add(a[1], b[1], d.mul_add(a[0], b[0], c[0])),
            d.mul_add(a[1], b[0], d.mul_add(a[0], b[1], c[1])),
        ]
    }
}

impl<D: Doubles<W>, const W: usize> Butterfly<D, W, 2> for Complex<D> {
    const ORDERED: bool = false;

    #[inline(always)]
    fn pairs<const FORWARD: bool>(
        self,
        x: &mut Level<D::Vector, 2>,
        y: &mut Level<D::Vector, 2>,
        w: &Level<D::Vector, 2>,
        count: usize,
    ) {
        let Self(d) = self;
        unrolled!(i < count => {
            let (x, y, w) = (&mut x[i], &mut y[i], w[i]);
            if FORWARD {
                // x − w·y = 2x − (x + w·y).
                let (sum, two) = (self.mul_add(w, *y, *x), d.splat(2.0));
                (*x, *y) = (sum, [d.mul_sub(two, x[0], sum[0]), d.mul_sub(two, x[1], sum[1])]);
            } else {
                let [real, imaginary] = [d.sub(x[0], y[0]), d.sub(x[1], y[1])];
                *x = [d.add(x[0], y[0]), d.add(x[1], y[1])];
                *y = [
                    d.neg_mul_add(imaginary, w[1], d.mul(real, w[0])),
                    d.mul_add(imaginary, w[0], d.mul(real, w[1])),
                ];
            }
        });
    }
}

/// Forward and backward, for vectors of four or eight. X^(N/2) − i is node 2 of the tree of
/// X^N + 1, whose node k has e^(iπ·bitrev(k)/N).
fn twiddles(width: usize) -> &'static [Twiddles<2>; 2] {
    static BUILT: [OnceLock<[Twiddles<2>; 2]>; 2] = [const { OnceLock::new() }; _];
    BUILT[width / 8].get_or_init(|| {
        [PI, -PI].map(|half_turn| {
            Twiddles::new(width, |node| {
                let angle = half_turn * bit_reversed(descendant(2, node)) as f64 / SLOTS as f64;
                [angle.cos(), angle.sin()]
            })
        })
    })
}
