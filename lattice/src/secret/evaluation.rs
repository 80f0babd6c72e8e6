//! Makes evaluation keys two primes at a time, which spares the library's tables for all thirteen.
//!
//! A key has a part for each prime: b = error − a·s + g·(the source secret), where g is 1 modulo
//! that prime and 0 modulo the rest. So modulo its own pair a part is that of the library's key for
//! the pair, and modulo any other pair it is an encryption of zero. Each gets a fresh uniform a, and
//! a copy of one generator, so that all hold the same error: together they are one ordinary part.

use std::ops::Range;
use std::sync::Arc;

use fhe::bfv::{self, BfvParameters, Encoding, Plaintext};
use fhe::proto::bfv as proto;
use fhe_math::rq::{Poly, Representation};
use fhe_traits::{DeserializeWithContext, FheEncrypter};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::{SecretKey, parameters, rotation_key, write_coefficients};
use crate::format::{Kind, PAIR, Writer, pairs};
use crate::params::{ERROR_VARIANCE, Gadget, PRIMES};
use crate::seeded::Seed;
use crate::{Error, Result, sample};

/// The secret key, under the parameters of one pair of primes.
struct Pair {
    primes: Range<usize>,
    parameters: Arc<BfvParameters>,
    key: bfv::SecretKey,
}

/// One part of a key, modulo one pair.
struct Part {
    seed_of_a: Vec<u8>,
    /// In coefficients.
    b: Poly,
}

impl SecretKey {
    /// New public keys for a server; see [`EvaluationKeys`](crate::EvaluationKeys).
    pub fn evaluation_keys(&self) -> Result<Vec<u8>> {
        let pair = |primes: Range<usize>| {
            let parameters = parameters(&PRIMES[primes.clone()], ERROR_VARIANCE)?;
            Ok(Pair {
                key: self.under(&parameters)?,
                primes,
                parameters,
            })
        };
        let all: Vec<_> = (Vec::from_iter(pairs(PRIMES.len())).into_par_iter())
            .map(pair)
            .collect::<Result<_>>()?;
        let mut writer = Writer::new(Kind::EvaluationKeys);
        for gadget in Gadget::SENT {
            // Two parts with one error would give away the secret.
            let errors: Vec<_> = pairs(gadget.reach).map(|_| sample::generator()).collect();
            let by_pair: Vec<_> = (all[..gadget.primes().div_ceil(PAIR)].par_iter())
                .map(|pair| pair.digits(gadget, &errors))
                .collect::<Result<_>>()?;
            for digit in 0..gadget.digit_count(gadget.reach) {
                writer
                    .0
                    .extend(by_pair.iter().flat_map(|bytes| &bytes[digit]));
            }
        }
        Ok(writer.0)
    }
}

impl Pair {
    /// The bytes of each digit, from a generator of errors for every two parts. The sum of some
    /// parts is the part for the product of their primes, which anyone could compute, and is less
    /// to send.
    fn digits(&self, gadget: Gadget, errors: &[StdRng]) -> Result<Vec<Vec<u8>>> {
        let own = self.primes.start / PAIR;
        let two_parts = |(index, errors): (usize, &StdRng)| match index == own {
            true => self.own_parts(gadget, errors.clone()),
            false => self.other_parts(errors.clone()),
        };
        let parts: Vec<_> = (errors.par_iter().enumerate())
            .map(two_parts)
            .collect::<Result<_>>()?;
        let parts: Vec<_> = parts.into_iter().flatten().collect();
        let digit = |parts: &[Part]| {
            let seeds = parts.iter().flat_map(|part| &part.seed_of_a);
            let mut writer = Writer(seeds.copied().collect());
            let sum = (parts[1..].iter()).fold(parts[0].b.clone(), |sum, part| &sum + &part.b);
            write_coefficients(&mut writer, sum, self.primes.start);
            writer.0
        };
        Ok(parts[..gadget.reach]
            .par_chunks(gadget.digit)
            .map(digit)
            .collect())
    }

    fn own_parts(&self, gadget: Gadget, mut errors: StdRng) -> Result<Vec<Part>> {
        let made = if gadget == Gadget::RELINEARISATION {
            proto::RelinearizationKey::from(&bfv::RelinearizationKey::new(&self.key, &mut errors)?)
                .ksk
        } else {
            let made = rotation_key(&self.key, gadget.steps, 0, 0, &mut errors)?;
            let galois = proto::EvaluationKey::from(&made).gk.pop();
            galois.and_then(|galois| galois.ksk)
        };
        let no_key = || Error::Library("it made no key".into());
        let made = made.ok_or_else(no_key)?;
        // The library draws each part's seed from the key's.
        let mut seeds = ChaCha8Rng::from_seed(made.seed.try_into().map_err(|_| no_key())?);
        let part = |bytes: &Vec<u8>| {
            let mut b = Poly::from_bytes(bytes, self.parameters.context_at_level(0)?)?;
            b.change_representation(Representation::PowerBasis);
            let seed_of_a = draw_seed(&mut seeds).into();
            Ok(Part { seed_of_a, b })
        };
        made.c0.iter().map(part).collect()
    }

    fn other_parts(&self, mut errors: StdRng) -> Result<Vec<Part>> {
        // A key takes its seed from the generator before its errors, and a ciphertext does not.
        draw_seed(&mut errors);
        let zero = Plaintext::zero(Encoding::poly(), &self.parameters)?;
        let part = |_| {
            let mut made: bfv::Ciphertext = self.key.try_encrypt(&zero, &mut errors)?;
            made[0].change_representation(Representation::PowerBasis);
            Ok(Part {
                seed_of_a: proto::Ciphertext::from(&made).seed,
                b: made[0].clone(),
            })
        };
        (0..PAIR).map(part).collect()
    }
}

fn draw_seed(rng: &mut impl Rng) -> Seed {
    let mut seed = Seed::default();
    rng.fill(&mut seed);
    seed
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::format::{Reader, uniform_half};
    use crate::kernels::Kernel;
    use crate::limb::Limb;
    use crate::modulus::Modulus;
    use crate::params::SLOTS;
    use crate::ring;
    use crate::secret::one_prime;

    #[test]
    fn every_digit_has_one_error_of_its_own_and_no_seed_repeats() {
        let (secret, kernel) = (SecretKey::generate().unwrap(), Kernel::best());
        let s = proto::SecretKey::from(&secret.under(one_prime(0)).unwrap()).coeffs;
        let s: Vec<_> = s.into_iter().map(|c| c as i32).collect();
        let bytes = secret.evaluation_keys().unwrap();
        let mut reader = Reader::new(Kind::EvaluationKeys, &bytes).unwrap();
        let (mut seeds, mut errors) = (HashSet::new(), Vec::new());
        for gadget in Gadget::SENT {
            for span in gadget.digits(gadget.reach) {
                let digit = reader.digit(gadget, span.len()).unwrap();
                assert!(
                    digit
                        .seeds
                        .concat()
                        .into_iter()
                        .all(|seed| seeds.insert(seed))
                );
                let a = uniform_half(std::slice::from_ref(&digit), gadget.primes());
                let error = |prime: usize| -> Vec<i64> {
                    let (q, s) = (Modulus::of(prime), kernel.lifted(prime, &s));
                    let source: Vec<_> = match gadget.steps {
                        _ if !span.contains(&prime) => vec![0; SLOTS],
                        0 => s.iter().map(|&s| q.mul(s, s)).collect(),
                        steps => ring::rotated(&s, steps).collect(),
                    };
                    let a = kernel.forward(prime, &[(1, &a[prime])], 0, &[]);
                    let rest = (0..SLOTS).map(|i| (q.mul(a[i], s[i]) + q.neg(source[i])) % q.0);
                    let (rest, b) = (Limb::from_values(rest), &digit.b[prime][..]);
                    let raised = kernel.backward(prime, (1, &rest), 1000, &[(1, b)]);
                    raised.iter().map(|&error| error as i64 - 1000).collect()
                };
                let first = error(0);
                assert!((1..gadget.primes()).all(|prime| error(prime) == first));
                errors.push((first, (ERROR_VARIANCE * span.len()) as f64));
            }
        }
        for (i, (x, of_x)) in errors.iter().enumerate() {
            for (j, (y, of_y)) in errors.iter().enumerate() {
                let sum: i64 = x.iter().zip(y).map(|(x, y)| x * y).sum();
                let correlation = sum as f64 / SLOTS as f64 / (of_x * of_y).sqrt();
                // Nine deviations or more.
                assert!((correlation - f64::from(i == j)).abs() < 0.1, "{i} {j}");
            }
        }
    }
}
