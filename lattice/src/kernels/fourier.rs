//! The complex Fourier transform, for [sums of products](super::spectral_sums) with plaintexts.
//!
//! Such a transform knows no prime, so a plaintext needs one, in place of one for each prime.
//! X^(N/2) stands for i, which makes a polynomial N/2 complex numbers.
//!
//! The sums must be exact. A ciphertext's coefficients are cut into halves within ±2^17, and a
//! plaintext's are within ±2^15. The halves look random, so over 64 terms a sum's
//! deviation is under 2^42, and that of its rounding error under 2^-8: rounding to the nearest
//! integer undoes it.

use std::f64::consts::PI;
use std::sync::OnceLock;

use super::butterflies::{Twiddles, bit_reversed, descendant, transform};
use super::choice::Vectors;
use super::complex::Complex;
use super::doubles::{Doubles, Field, Routine};
use super::profile::Work;
use super::spectra::Spectra;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::SLOTS;

/// The place value of a coefficient's upper half.
const HALF: f64 = (1 << 18) as f64;

/// The spectra of one prime of a ciphertext: two halves of two polynomials.
pub(crate) const HALVES: usize = 4;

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
        prime: Modulus,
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

    /// The coefficients of one prime of a ciphertext, from its spectra.
    pub(crate) fn joined(self, prime: Modulus, [a, b, c, d]: [Limb; HALVES]) -> [Limb; 2] {
        [(a, b), (c, d)].map(|(mut low, mut high)| {
            let halves = [&mut low[..], &mut high[..]];
            self.run(Work::Transform, Join { prime, halves });
            low
        })
    }
}

/// Transforms the doubles in each limb, and keeps them as the spectra from `first` on.
#[inline(always)]
fn put<D: Doubles<W>, const W: usize>(
    d: D,
    spectra: &mut Spectra,
    first: usize,
    limbs: &mut [&mut [[u64; W]]],
) {
    for limb in &mut *limbs {
        // The length is spelt out so that every stride is a constant.
        transform::<_, _, W, 2, true>(d, Complex(d), &twiddles(W)[0], &mut limb[..SLOTS / W]);
    }
    spectra.write(d, first, limbs);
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
        put(d, self.spectra, self.index, &mut [limb]);
    }
}

/// Keeps the spectra of a polynomial's lower and upper halves, at `index` and the next.
struct PutHalves<'a> {
    prime: Modulus,
    coefficients: &'a [u64],
    spectra: &'a mut Spectra,
    index: usize,
}

impl Routine for PutHalves<'_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        let field = Field::new(d, self.prime.0);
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
        put(d, self.spectra, self.index, &mut [low, high]);
    }
}

/// From the spectra of a polynomial's halves to its residues, which take the lower half's place.
struct Join<'a> {
    prime: Modulus,
    halves: [&'a mut [u64]; 2],
}

impl Routine for Join<'_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        let field = Field::new(d, self.prime.0);
        let [low, high] = self.halves;
        let mut halves = [low.as_chunks_mut().0, high.as_chunks_mut().0];
        for half in &mut halves {
            transform::<_, _, W, 2, false>(d, Complex(d), &twiddles(W)[1], &mut half[..SLOTS / W]);
        }
        let ([low, high], scale) = (halves, d.splat(2.0 / SLOTS as f64));
        for (low, high) in low.iter_mut().zip(high) {
            let upper = field.reduced(d.mul(d.rounded_product(d.load(high), scale), d.splat(HALF)));
            let sum = d.add(upper, d.rounded_product(d.load(low), scale));
            *low = field.words(field.reduced(sum));
        }
    }
}

/// Forward and backward, for vectors of four or eight. X^(N/2) − i is node 2 of the tree of
/// X^N + 1, whose node k has e^(iπ·bitrev(k)/N).
fn twiddles(width: usize) -> &'static [Twiddles<2>; 2] {
    static BUILT: [OnceLock<[Twiddles<2>; 2]>; 2] = [const { OnceLock::new() }; _];
    BUILT[width / 8].get_or_init(|| {
        [PI, -PI].map(|half_turn| {
            Twiddles::new(SLOTS, width, |node| {
                let angle =
                    half_turn * bit_reversed(descendant(2, node), SLOTS) as f64 / SLOTS as f64;
                [angle.cos(), angle.sin()]
            })
        })
    })
}
