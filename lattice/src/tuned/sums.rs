//! Sums of multiples of ciphertexts, and of their products with monomials.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::{Ciphertext, Keyless, Scale};
use crate::evaluator::Shifted;
use crate::kernels::{Multiple, Term};
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::SLOTS;
use crate::ring;

/// Words in a tile: small enough that what the sums share is read from memory once.
const TILE: usize = 512;

impl Keyless {
    /// Σ k·a at the first term's scale, on the primes that all terms have.
    pub(super) fn weighted_sum(self, terms: &[(u32, &Ciphertext)]) -> Ciphertext {
        let scale = terms[0].1.scale;
        let (mut polynomials, mut primes) = (0, usize::MAX);
        for (_, a) in terms {
            polynomials = polynomials.max(a.polynomials.len());
            primes = primes.min(a.primes());
        }
        Ciphertext::build(polynomials, primes, scale, |index, prime| {
            (self.0).combined(prime, &multiples(terms, scale, index, prime), 0)
        })
    }

    /// See [`Evaluator::shifted_sums`](crate::Evaluator::shifted_sums).
    pub(super) fn shifted_sums(self, sums: &[Vec<Shifted<Ciphertext>>]) -> Vec<Ciphertext> {
        let primes = sums[0][0].1[0].1.primes();
        let mut terms = sums.iter().flatten().flat_map(|(_, terms)| terms);
        assert!(terms.all(|(_, a)| a.polynomials.len() == 2 && a.primes() == primes));
        let of_prime = |prime| self.shifted_limbs(sums, prime).into_iter();
        let mut by_prime: Vec<_> = (0..primes).into_par_iter().map(of_prime).collect();
        let sum = |parts: &Vec<_>| {
            Ciphertext::of_pairs(by_prime.iter_mut().flat_map(Iterator::next), scale(parts))
        };
        sums.iter().map(sum).collect()
    }

    fn shifted_limbs<'a>(
        self,
        sums: &'a [Vec<Shifted<'a, Ciphertext>>],
        prime: usize,
    ) -> Vec<[Limb; 2]> {
        let powers: BTreeSet<_> = sums.iter().flatten().map(|&(power, _)| power).collect();
        let monomial = |power| (power, ring::monomial(prime, power));
        let monomials: BTreeMap<_, _> = powers.into_iter().map(monomial).collect();
        let mut limbs: Vec<_> = (sums.iter())
            .map(|_| [Limb::scratch(), Limb::scratch()])
            .collect();
        let mut room = vec![[[0; TILE]; 2]; sums.iter().map(Vec::len).max().unwrap_or(0)];
        let of_sum = |parts: &'a Vec<_>| {
            let pair = |terms| [0, 1].map(|index| multiples(terms, scale(parts), index, prime));
            let part = |(power, terms): &'a Shifted<_>| (pair(terms), &monomials[power][..]);
            parts.iter().map(part).collect()
        };
        let sums: Vec<Vec<_>> = sums.iter().map(of_sum).collect();
        for start in (0..SLOTS).step_by(TILE) {
            for (limbs, parts) in limbs.iter_mut().zip(&sums) {
                let mut terms: Vec<Term> = Vec::with_capacity(parts.len());
                for (([c0, c1], monomial), [room0, room1]) in parts.iter().zip(&mut room) {
                    let pair = [(c0, room0), (c1, room1)]
                        .map(|(multiples, room)| self.tile(prime, multiples, start, room));
                    terms.push((pair, &monomial[start..][..TILE]));
                }
                let out = limbs.each_mut().map(|limb| &mut limb[start..][..TILE]);
                self.0.dot(prime, out, &terms, false);
            }
        }
        limbs
    }

    /// One tile of a sum of multiples, which is made in `room` unless it is a lone limb.
    fn tile<'a>(
        self,
        prime: usize,
        multiples: &[Multiple<'a>],
        start: usize,
        room: &'a mut [u64],
    ) -> &'a [u64] {
        let tile = |&(k, x): &Multiple<'a>| (k, &x[start..][..TILE]);
        match multiples.iter().map(tile).collect::<Vec<_>>()[..] {
            [(1, x)] => x,
            ref terms => {
                self.0.combine(prime, room, terms, 0);
                room
            }
        }
    }
}

fn scale(parts: &[Shifted<Ciphertext>]) -> Scale {
    parts[0].1[0].1.scale
}

/// One limb of each term that has it, with the multiplier that brings k times it to this scale.
fn multiples<'a>(
    terms: &[(u32, &'a Ciphertext)],
    scale: Scale,
    index: usize,
    prime: usize,
) -> Vec<Multiple<'a>> {
    let present = terms.iter().filter(|(_, a)| index < a.polynomials.len());
    let multiple = |&(k, a): &(u32, &'a Ciphertext)| {
        let multiplier = a.scale.times(k).multiplier_to(scale);
        (Modulus::of(prime).residue(multiplier), a.limb(index, prime))
    };
    present.map(multiple).collect()
}
