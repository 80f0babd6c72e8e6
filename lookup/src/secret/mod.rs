//! The client's side: a page's number in, under a secret made for it alone, and the page out.
//!
//! The masks are public and fixed, so two encryptions under one secret would differ by little more
//! than their plaintexts. Hence a secret is made inside [`Fetches::encrypt`], and what comes out
//! can only decrypt.

mod ciphertext;
mod polynomials;

use bytes::Bytes;
use hushql_lattice::{Modulus, bits, sample};
use zeroize::Zeroizing;

use crate::error::{Result, check_size};
use crate::params::{
    BODY_BITS, CHOICE_BITS, DEGREE, DIGIT_BITS, DIGITS, DROPPED_BITS, KEY_BITS, MASK_BITS, MODULUS,
    VARIANCE, WORD_BITS,
};
use crate::ring::{Mask, values_of};
use crate::shape::{MASK_BYTES, Shape};
use ciphertext::Ciphertext;
use polynomials::{Secret, lifted, polynomial, product};

/// The secrets of some fetches from one segment: one for each.
pub struct Fetches {
    shape: Shape,
    secrets: Vec<Secret>,
}

impl Fetches {
    /// Encrypts a choice of each of these pages. The ciphertexts are one for each run, and then one
    /// of keys, and each has every fetch's part in turn.
    pub fn encrypt(shape: Shape, pages: &[u32]) -> (Self, Vec<Bytes>) {
        let secrets: Vec<Secret> = pages
            .iter()
            .map(|_| lifted(&sample::small(DEGREE, VARIANCE)))
            .collect();
        let choices = |run: usize| {
            let mask = Mask::Run(run).values();
            let mut bytes = Vec::new();
            for (secret, &page) in secrets.iter().zip(pages) {
                // b = e − a·s + Δ·u, where u is 1 at the page. A page of another run has no place here.
                let place = (page as usize).wrapping_sub(run * DEGREE);
                Ciphertext::of_choice(&mask, secret, place)
                    .write_rounded::<CHOICE_BITS>(shape.pages_in(run), &mut bytes);
            }
            bytes
        };
        let masks = [0, 1].map(|digit| Mask::Digit(digit).values());
        let mut keys = Vec::new();
        for secret in &secrets {
            for (digit, mask) in (0..DIGITS as u32).zip(&masks) {
                // k = e − w·s + (the digit's place value)·s(X^5).
                let place_value = 1 << (DROPPED_BITS + digit * DIGIT_BITS);
                Ciphertext::of_turned_secret(mask, secret, place_value)
                    .write_rounded::<KEY_BITS>(DEGREE, &mut keys);
            }
        }
        let ciphertexts = (0..shape.runs()).map(choices).chain([keys]);
        let ciphertexts = ciphertexts.map(Bytes::from).collect();
        (Self { shape, secrets }, ciphertexts)
    }

    /// Each page's bytes, from a reply's sums and then each band's masks. They are still to be checked.
    pub fn decrypt(self, reply: &[Bytes]) -> Result<Vec<Vec<u8>>> {
        let word = |&phase: &u64| {
            (((phase + (1 << (MASK_BITS - WORD_BITS - 1))) >> (MASK_BITS - WORD_BITS)) as u16)
                .to_le_bytes()
        };
        let page = |phases: &Vec<u64>| phases.iter().flat_map(word).collect();
        Ok(self.phases(reply)?.iter().map(page).collect())
    }

    /// Each page's words before they are rounded, modulo 2^[`MASK_BITS`]: for tests of the noise.
    #[doc(hidden)]
    pub fn phases(self, reply: &[Bytes]) -> Result<Vec<Vec<u64>>> {
        let (shape, count) = (self.shape, self.secrets.len());
        let fits = reply.len() == 1 + shape.bands()
            && reply[0].len() == shape.body_bytes(count)
            && reply[1..].iter().all(|masks| masks.len() == MASK_BYTES);
        check_size("reply", fits)?;
        let bodies: Vec<_> = bits::unpack(BODY_BITS, &reply[0]).collect();
        let mut pages = vec![Vec::new(); count];
        for (band, masks) in reply[1..].iter().enumerate() {
            let masks: Vec<_> = bits::unpack(MASK_BITS, masks).collect();
            let (plus, minus) = masks.split_at(DEGREE);
            let masks = [plus, minus].map(|mask| [0, 1].map(|prime| values_of(prime, mask)));
            for (fetch, (secret, page)) in self.secrets.iter().zip(&mut pages).enumerate() {
                // C⁺·s + C⁻·s(X^-1) is far below q/2, so this is the product of integers.
                let inverted = secret
                    .each_ref()
                    .map(|s| Zeroizing::new(s.iter().rev().copied().collect()));
                let sums = polynomial(|prime| {
                    product(
                        prime,
                        &[
                            (&masks[0][prime], &secret[prime]),
                            (&masks[1][prime], &inverted[prime]),
                        ],
                    )
                });
                let bodies = bodies[band * DEGREE * count + fetch..]
                    .iter()
                    .step_by(count);
                page.extend(sums.iter().zip(bodies).map(|(&sum, body)| {
                    let sum = Modulus(MODULUS).centred(sum) as u64;
                    sum.wrapping_add(body << (MASK_BITS - BODY_BITS)) % (1 << MASK_BITS)
                }));
            }
        }
        Ok(pages)
    }
}
