//! The scan's keys, encryption and decryption.
//!
//! The `fhe` crate does each of them modulo one or two primes, and this module assembles those
//! residues into the keys and ciphertexts of [`crate::format`].

mod evaluation;
mod library;
mod measure;

use std::sync::{Arc, OnceLock};

use fhe::bfv::{self, BfvParameters, BfvParametersBuilder, Encoding, Plaintext};
use fhe::proto::bfv as proto;
use fhe_math::rq::traits::TryConvertFrom;
use fhe_math::rq::{Poly, Representation};
use fhe_traits::{
    DeserializeParametrized, FheDecoder, FheDecrypter, FheEncoder, FheEncrypter, Serialize,
};
use rand::CryptoRng;
use rayon::prelude::*;
use zeroize::Zeroizing;

pub use library::{Library, LibraryVector};
pub use measure::Gauge;

use crate::format::{Kind, REPLY_BITS, Reader, Writer};
use crate::params::{ERROR_VARIANCE, MAX_PRIMES, ORBIT, PLAIN, PRIMES, SECRET_VARIANCE, SLOTS};
use crate::{Error, Result, field, ring, sample, seeded};

/// A client's secret key. It is never printed, and its own bytes are wiped when it is dropped.
pub struct SecretKey {
    /// The library's serialisation: its keys are bound to one set of parameters, and ours serves
    /// every prefix of the primes.
    bytes: Zeroizing<Vec<u8>>,
}

impl std::fmt::Debug for SecretKey {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("SecretKey(..)")
    }
}

/// The library's tables grow with the cube of the primes: 600 MB and seconds for all of them.
fn parameters(primes: &[u64], variance: usize) -> Result<Arc<BfvParameters>> {
    let mut builder = BfvParametersBuilder::new();
    builder
        .set_degree(SLOTS)
        .set_plaintext_modulus(PLAIN.into());
    Ok(builder
        .set_moduli(primes)
        .set_variance(variance)
        .build_arc()?)
}

/// The parameters for one prime alone.
fn one_prime(prime: usize) -> &'static Arc<BfvParameters> {
    static BUILT: [OnceLock<Arc<BfvParameters>>; MAX_PRIMES] = [const { OnceLock::new() }; _];
    BUILT[prime].get_or_init(|| {
        parameters(&PRIMES[prime..=prime], ERROR_VARIANCE).expect("the parameters are valid")
    })
}

impl SecretKey {
    /// A new key, from the operating system's randomness.
    pub fn generate() -> Result<Self> {
        seeded::check()?;
        // The library draws a secret with its parameters' variance. These encrypt nothing.
        let key = bfv::SecretKey::random(
            &parameters(&PRIMES[..1], SECRET_VARIANCE)?,
            &mut sample::generator(),
        );
        Ok(Self {
            bytes: Zeroizing::new(key.to_bytes()),
        })
    }

    /// The bytes to store.
    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        self.bytes.clone()
    }

    /// Reads a stored key.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        seeded::check()?;
        let key = Self {
            bytes: Zeroizing::new(bytes.to_vec()),
        };
        let malformed = |_| Error::Malformed {
            what: "secret key",
            cause: "it does not decode".into(),
        };
        key.under(one_prime(0)).map_err(malformed)?;
        Ok(key)
    }

    fn under(&self, parameters: &Arc<BfvParameters>) -> Result<bfv::SecretKey> {
        Ok(bfv::SecretKey::from_bytes(&self.bytes, parameters)?)
    }

    /// Encrypts each vector of slots under this many primes.
    pub fn encrypt(&self, vectors: &[Vec<u32>], primes: usize) -> Result<Vec<Vec<u8>>> {
        vectors
            .par_iter()
            .map(|slots| self.encrypt_slots(slots, primes))
            .collect()
    }

    /// Encrypts one vector of slots under this many primes.
    ///
    /// A ciphertext is its residues, so the library encrypts modulo one prime at a time, which
    /// spares its tables. Each residue gets a fresh uniform half, and a copy of one generator, so
    /// that all hold the same error: together they are one ordinary ciphertext.
    pub fn encrypt_slots(&self, slots: &[u32], primes: usize) -> Result<Vec<u8>> {
        if !(1..=MAX_PRIMES).contains(&primes) {
            return Err(Error::Library(format!("no ciphertext has {primes} primes")));
        }
        if slots.len() != SLOTS {
            return Err(Error::Library(format!(
                "no plaintext has {} slots",
                slots.len()
            )));
        }
        let vector = Zeroizing::new(ring::coefficients_of(slots.to_vec()));
        let errors = sample::generator();
        let residue = |prime: usize| {
            // BFV scales by −(q·m mod t)/t, and here the library knows one factor of q.
            let others = field::FIELD.product((0..primes).filter(|&other| other != prime)) as u32;
            let scaled = Zeroizing::new(
                vector
                    .iter()
                    .map(|&m| field::mul(m, others))
                    .collect::<Vec<_>>(),
            );
            let plaintext = Zeroizing::new(encoded(&scaled, 0, one_prime(prime))?);
            let ciphertext: bfv::Ciphertext = self
                .under(one_prime(prime))?
                .try_encrypt(&*plaintext, &mut errors.clone())?;
            let mut writer = Writer(proto::Ciphertext::from(&ciphertext).seed);
            write_coefficients(&mut writer, ciphertext[0].clone(), prime);
            Ok(writer.0)
        };
        let residues: Vec<_> = (0..primes)
            .into_par_iter()
            .map(residue)
            .collect::<Result<_>>()?;
        Ok([Writer::new(Kind::Query(primes)).0, residues.concat()].concat())
    }

    /// The slots of each ciphertext of a reply.
    ///
    /// Decryption cannot tell that noise has overflowed, so each ciphertext is also decrypted
    /// doubled. The two agree only if all N noise coefficients are within half of the bound,
    /// which those of a spent ciphertext are not. A failure cuts no work short, so the time taken
    /// does not tell which ciphertext failed.
    pub fn decrypt(&self, ciphertexts: &[impl AsRef<[u8]> + Sync]) -> Result<Vec<Vec<u32>>> {
        let key = self.under(one_prime(0))?;
        let decrypt = |bytes: &[u8]| {
            let mut reader = Reader::new(Kind::Reply, bytes)?;
            let scale = reader.scale()?;
            let polynomials = REPLY_BITS.map(|bits| {
                let widen = |&c: &u64| (c * PRIMES[0] + (1 << (bits - 1))) >> bits;
                reader.words(bits).iter().map(widen).collect()
            });
            let ciphertext = assembled(polynomials.into(), one_prime(0))?;
            let slots = decrypted(&key, &ciphertext, scale)?;
            let again = decrypted(&key, &(&ciphertext + &ciphertext), field::div(scale, 2))?;
            let pairs = slots.iter().zip(&again);
            if pairs.fold(0, |differences, (a, b)| differences | (a ^ b)) == 0 {
                Ok(slots)
            } else {
                Err(Error::NoiseSpent)
            }
        };
        let each = ciphertexts.par_iter().map(|bytes| decrypt(bytes.as_ref()));
        each.collect::<Vec<_>>().into_iter().collect()
    }
}

/// The library's columns in this many steps of a rotation.
fn stride(steps: usize) -> usize {
    steps * SLOTS / 2 / ORBIT
}

fn rotation_key(
    key: &bfv::SecretKey,
    steps: usize,
    ciphertext_level: usize,
    key_level: usize,
    rng: &mut impl CryptoRng,
) -> Result<bfv::EvaluationKey> {
    let mut builder = bfv::EvaluationKeyBuilder::new_leveled(key, ciphertext_level, key_level)?;
    let builder = builder.enable_column_rotation(stride(steps))?;
    Ok(builder.build(rng)?)
}

fn write_coefficients(writer: &mut Writer, mut polynomial: Poly, first_prime: usize) {
    polynomial.change_representation(Representation::PowerBasis);
    for (prime, limb) in polynomial.coefficients().outer_iter().enumerate() {
        writer.residues(first_prime + prime, limb.iter().copied());
    }
}

/// A plaintext, from its leading coefficients.
fn encoded(
    coefficients: &[u32],
    level: usize,
    parameters: &Arc<BfvParameters>,
) -> Result<Plaintext> {
    let values = Zeroizing::new(
        coefficients
            .iter()
            .copied()
            .map(u64::from)
            .collect::<Vec<_>>(),
    );
    Ok(Plaintext::try_encode(
        &values[..],
        Encoding::poly_at_level(level),
        parameters,
    )?)
}

/// A library ciphertext, from each polynomial's coefficients, limb after limb.
fn assembled(
    polynomials: Vec<Vec<u64>>,
    parameters: &Arc<BfvParameters>,
) -> Result<bfv::Ciphertext> {
    let polynomial = |coefficients: Vec<u64>| {
        let context =
            parameters.context_at_level(parameters.moduli().len() - coefficients.len() / SLOTS)?;
        let mut polynomial =
            Poly::try_convert_from(coefficients, context, false, Representation::PowerBasis)?;
        polynomial.change_representation(Representation::Ntt);
        Ok(polynomial)
    };
    let polynomials = polynomials
        .into_iter()
        .map(polynomial)
        .collect::<Result<_>>()?;
    Ok(bfv::Ciphertext::new(polynomials, parameters)?)
}

fn decrypted(key: &bfv::SecretKey, ciphertext: &bfv::Ciphertext, scale: u32) -> Result<Vec<u32>> {
    let plaintext = key.try_decrypt(ciphertext)?;
    let coefficients =
        Vec::<u64>::try_decode(&plaintext, Encoding::poly_at_level(plaintext.level()))?;
    let scaled = coefficients
        .into_iter()
        .map(|c| field::mul(c as u32, scale));
    Ok(ring::slots_of(&scaled.collect::<Vec<_>>()))
}
