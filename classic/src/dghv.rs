//! The scheme of van Dijk, Gentry, Halevi and Vaikuntanathan: c = m + 2r + p·q, on one bit.
//!
//! Each ciphertext carries a public bound on its noise m + 2r, and an operation whose result
//! could pass p/2 is an error.

use num_bigint::BigUint;
use num_traits::{One, Zero};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, random_bits};

/// The encryptions of zero in a public key.
const ZEROS: usize = 16;

/// The bits of a noise, of the secret, and of a multiplier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sizes {
    /// N.
    pub noise: u64,
    /// P.
    pub secret: u64,
    /// Q.
    pub multiplier: u64,
}

impl Sizes {
    /// The paper's N = λ, P = λ² and Q = λ⁵, which carry a degree of about λ.
    pub fn of_paper(lambda: u8) -> Self {
        let lambda = u64::from(lambda);
        Self {
            noise: lambda,
            secret: lambda.pow(2),
            multiplier: lambda.pow(5),
        }
    }

    /// The least P that carries a circuit with N-bit noises, and Q = P. The circuit is run on
    /// bounds alone, and gives the ciphertexts that it ends with.
    pub fn for_circuit(
        noise: u64,
        circuit: impl FnOnce(&PublicKey) -> Result<Vec<Ciphertext>>,
    ) -> Result<Self> {
        let sizes = Self {
            noise,
            secret: u64::MAX,
            multiplier: 0,
        };
        let empty = PublicKey {
            sizes,
            modulus: BigUint::one(),
            zeros: vec![BigUint::zero(); ZEROS],
        };
        let results = circuit(&empty)?
            .into_iter()
            .chain([empty.encrypt(true, &mut rand::rng())?]);
        let secret = results.map(|c| c.noise.bits()).max().unwrap_or(0) + 2;
        Ok(Self {
            noise,
            secret,
            multiplier: secret,
        })
    }

    /// p ≥ 2^(P−1), so a noise of P − 2 bits is below p/2.
    fn check(self, value: BigUint, noise: BigUint) -> Result<Ciphertext> {
        match noise.bits() {
            noise_bits if noise_bits + 2 > self.secret => Err(Error::NoiseBound {
                noise_bits,
                secret_bits: self.secret,
            }),
            _ => Ok(Ciphertext { value, noise }),
        }
    }
}

/// An encrypted bit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ciphertext {
    value: BigUint,
    noise: BigUint,
}

impl Ciphertext {
    /// A bit as its own ciphertext, with r = q = 0.
    pub fn constant(bit: bool) -> Self {
        Self {
            value: bit.into(),
            noise: bit.into(),
        }
    }
}

/// An odd P-bit p.
pub struct SecretKey {
    sizes: Sizes,
    p: BigUint,
}

impl SecretKey {
    /// KeyGen.
    pub fn generate(sizes: Sizes, rng: &mut impl Rng) -> Self {
        let mut p = random_bits(rng, sizes.secret);
        // An even p would leave the bit in c mod 2.
        [0, sizes.secret.saturating_sub(1)]
            .into_iter()
            .for_each(|bit| p.set_bit(bit, true));
        Self { sizes, p }
    }

    /// c = m' + p·q, for an N-bit m' ≡ m (mod 2).
    pub fn encrypt(&self, bit: bool, rng: &mut impl Rng) -> Result<Ciphertext> {
        let mut noise = random_bits(rng, self.sizes.noise);
        noise.set_bit(0, bit);
        let value = noise + &self.p * random_bits(rng, self.sizes.multiplier);
        self.sizes.check(value, BigUint::one() << self.sizes.noise)
    }

    /// (c mod p) mod 2. Noise is never negative here, so c mod p needs no centring.
    pub fn decrypt(&self, c: &Ciphertext) -> bool {
        (&c.value % &self.p).bit(0)
    }

    /// Encryptions of zero, and a multiple of p that keeps products from growing.
    pub fn public_key(&self, rng: &mut impl Rng) -> Result<PublicKey> {
        let zeros = (0..ZEROS)
            .map(|_| Ok(self.encrypt(false, rng)?.value))
            .collect::<Result<_>>()?;
        let q = random_bits(rng, self.sizes.multiplier) + (BigUint::one() << self.sizes.multiplier);
        Ok(PublicKey {
            sizes: self.sizes,
            modulus: &self.p * q,
            zeros,
        })
    }
}

/// What a server computes with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PublicKey {
    sizes: Sizes,
    modulus: BigUint,
    zeros: Vec<BigUint>,
}

impl PublicKey {
    /// The bit, plus a random subset of the encryptions of zero.
    pub fn encrypt(&self, bit: bool, rng: &mut impl Rng) -> Result<Ciphertext> {
        let subset: BigUint = self.zeros.iter().filter(|_| rng.random()).sum();
        self.reduced(
            subset + u8::from(bit),
            BigUint::from(ZEROS) << self.sizes.noise,
        )
    }

    /// XOR.
    pub fn add(&self, a: &Ciphertext, b: &Ciphertext) -> Result<Ciphertext> {
        self.reduced(&a.value + &b.value, &a.noise + &b.noise)
    }

    /// AND.
    pub fn multiply(&self, a: &Ciphertext, b: &Ciphertext) -> Result<Ciphertext> {
        self.reduced(&a.value * &b.value, &a.noise * &b.noise)
    }

    fn reduced(&self, value: BigUint, noise: BigUint) -> Result<Ciphertext> {
        self.sizes.check(value % &self.modulus, noise)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use super::*;

    #[test]
    fn both_encryptions_add_and_multiply() {
        let rng = &mut StdRng::seed_from_u64(1);
        let secret = SecretKey::generate(Sizes::of_paper(5), rng);
        let public = secret.public_key(rng).unwrap();
        for [a, b] in [[false, false], [false, true], [true, false], [true, true]].repeat(10) {
            let (x, y) = (
                secret.encrypt(a, rng).unwrap(),
                public.encrypt(b, rng).unwrap(),
            );
            assert_eq!(secret.decrypt(&public.add(&x, &y).unwrap()), a ^ b);
            assert_eq!(secret.decrypt(&public.multiply(&x, &y).unwrap()), a & b);
        }
    }

    #[test]
    fn a_product_is_right_until_it_is_refused() {
        let rng = &mut StdRng::seed_from_u64(2);
        let power = |key: &PublicKey, degree| {
            (1..degree).try_fold(key.encrypt(true, &mut rand::rng())?, |x, _| {
                key.multiply(&x, &key.encrypt(true, &mut rand::rng())?)
            })
        };
        let derived = Sizes::for_circuit(8, |key| Ok(vec![power(key, 30)?])).unwrap();
        for (sizes, degree) in [(Sizes::of_paper(8), 5), (derived, 30)] {
            let secret = SecretKey::generate(sizes, rng);
            let public = secret.public_key(rng).unwrap();
            assert!(secret.decrypt(&power(&public, degree).unwrap()));
            assert!(matches!(
                power(&public, degree + 1),
                Err(Error::NoiseBound { .. })
            ));
        }
    }
}
