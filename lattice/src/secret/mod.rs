//! The client's side: keys, encryption and decryption, all done by the `fhe` crate.
//!
//! This module only converts between that crate's objects and the bytes of [`crate::format`].

mod library;
mod measure;

use std::sync::{Arc, LazyLock};

use fhe::bfv::{self, BfvParameters, BfvParametersBuilder, Encoding, Plaintext};
use fhe::proto::bfv as proto;
use fhe_math::rq::traits::TryConvertFrom;
use fhe_math::rq::{Poly, Representation};
use fhe_traits::{
    DeserializeParametrized, DeserializeWithContext, FheDecoder, FheDecrypter, FheEncoder,
    FheEncrypter, Serialize,
};
use rayon::prelude::*;
use zeroize::Zeroizing;

pub use library::{Library, LibraryVector};
pub use measure::Gauge;

use crate::format::{Kind, REPLY_BITS, Reader, Writer};
use crate::params::{
    ERROR_VARIANCE, Gadget, MAX_PRIMES, PLAIN, PRIMES, SECRET_VARIANCE, SLOTS, STRIDE,
};
use crate::{Error, Result, field};

/// A client's secret key. It is wiped when dropped, and never printed.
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

/// The library's tables grow with the cube of the primes, so each job builds the fewest it needs.
fn parameters(primes: usize, variance: usize) -> Result<Arc<BfvParameters>> {
    let mut builder = BfvParametersBuilder::new();
    builder
        .set_degree(SLOTS)
        .set_plaintext_modulus(PLAIN.into());
    Ok(builder
        .set_moduli(&PRIMES[..primes])
        .set_variance(variance)
        .build_arc()?)
}

static ONE_PRIME: LazyLock<Arc<BfvParameters>> =
    LazyLock::new(|| parameters(1, ERROR_VARIANCE).expect("the parameters are valid"));

impl SecretKey {
    /// A new key, from the operating system's randomness.
    pub fn generate() -> Result<Self> {
        // The library draws a secret with its parameters' variance. These encrypt nothing.
        let key = bfv::SecretKey::random(&parameters(1, SECRET_VARIANCE)?, &mut rand::rng());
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
        let key = Self {
            bytes: Zeroizing::new(bytes.to_vec()),
        };
        let malformed = |_| Error::Malformed {
            what: "secret key",
            cause: "it does not decode".into(),
        };
        key.under(&ONE_PRIME).map_err(malformed)?;
        Ok(key)
    }

    fn under(&self, parameters: &Arc<BfvParameters>) -> Result<bfv::SecretKey> {
        Ok(bfv::SecretKey::from_bytes(&self.bytes, parameters)?)
    }

    /// New public keys for a server; see [`EvaluationKeys`](crate::EvaluationKeys).
    pub fn evaluation_keys(&self) -> Result<Vec<u8>> {
        let parameters = parameters(PRIMES.len(), ERROR_VARIANCE)?;
        let key = self.under(&parameters)?;
        let relinearisation = || {
            let made = bfv::RelinearizationKey::new(&key, &mut rand::rng())?;
            merged(
                proto::RelinearizationKey::from(&made).ksk,
                Gadget::RELINEARISATION,
                &parameters,
            )
        };
        let rotation = || {
            let mut builder = bfv::EvaluationKeyBuilder::new(&key)?;
            let made = builder
                .enable_column_rotation(STRIDE)?
                .build(&mut rand::rng())?;
            let galois = proto::EvaluationKey::from(&made).gk.pop();
            merged(
                galois.and_then(|galois| galois.ksk),
                Gadget::ROTATION,
                &parameters,
            )
        };
        let (relinearisation, rotation) = rayon::join(relinearisation, rotation);
        Ok([
            Writer::new(Kind::EvaluationKeys).0,
            relinearisation?,
            rotation?,
        ]
        .concat())
    }

    /// Encrypts each vector, as a plaintext's leading coefficients, under this many primes.
    pub fn encrypt(&self, vectors: &[Vec<u32>], primes: usize) -> Result<Vec<Vec<u8>>> {
        if !(1..=MAX_PRIMES).contains(&primes) {
            return Err(Error::Library(format!("no ciphertext has {primes} primes")));
        }
        let parameters = parameters(primes, ERROR_VARIANCE)?;
        let key = self.under(&parameters)?;
        let encrypt = |vector: &Vec<u32>| {
            let ciphertext = encrypted(&key, vector, Encoding::poly(), &parameters)?;
            let mut writer = Writer::new(Kind::Query(primes));
            writer.0.extend(proto::Ciphertext::from(&ciphertext).seed);
            write_coefficients(&mut writer, ciphertext[0].clone());
            Ok(writer.0)
        };
        vectors.par_iter().map(encrypt).collect()
    }

    /// The slots of each ciphertext of a reply.
    ///
    /// Decryption cannot tell that noise has overflowed, so each ciphertext is also decrypted
    /// doubled. The two agree only if all N noise coefficients are within half of the bound,
    /// which those of a spent ciphertext are not.
    pub fn decrypt(&self, ciphertexts: &[impl AsRef<[u8]> + Sync]) -> Result<Vec<Vec<u32>>> {
        let key = self.under(&ONE_PRIME)?;
        let decrypt = |bytes: &[u8]| {
            let mut reader = Reader::new(Kind::Reply, bytes)?;
            let scale = reader.scale()?;
            let polynomials = REPLY_BITS.map(|bits| {
                let widen = |&c: &u64| (c * PRIMES[0] + (1 << (bits - 1))) >> bits;
                reader.words(bits).iter().map(widen).collect()
            });
            let ciphertext = assembled(polynomials.into(), &ONE_PRIME)?;
            let slots = decrypted(&key, &ciphertext, scale)?;
            let again = decrypted(&key, &(&ciphertext + &ciphertext), field::div(scale, 2))?;
            if slots == again {
                Ok(slots)
            } else {
                Err(Error::NoiseSpent)
            }
        };
        ciphertexts
            .par_iter()
            .map(|bytes| decrypt(bytes.as_ref()))
            .collect()
    }
}

/// The library makes a part for each prime. The sum of some parts is the part for the product of
/// their primes, which anyone could compute, and is less to send.
fn merged(
    key: Option<proto::KeySwitchingKey>,
    gadget: Gadget,
    parameters: &BfvParameters,
) -> Result<Vec<u8>> {
    let key = key.ok_or_else(|| Error::Library("it made no key".into()))?;
    let context = parameters.context_at_level(0)?;
    let mut writer = Writer(key.seed);
    for span in gadget.digits(gadget.reach()) {
        let mut sum = Poly::zero(context, Representation::Ntt);
        for part in &key.c0[span] {
            let mut part = Poly::from_bytes(part, context)?;
            part.change_representation(Representation::Ntt);
            sum += &part;
        }
        write_coefficients(&mut writer, sum);
    }
    Ok(writer.0)
}

fn write_coefficients(writer: &mut Writer, mut polynomial: Poly) {
    polynomial.change_representation(Representation::PowerBasis);
    for (prime, limb) in polynomial.coefficients().outer_iter().enumerate() {
        writer.residues(prime, limb.iter().copied());
    }
}

fn encoded(
    values: &[u32],
    encoding: Encoding,
    parameters: &Arc<BfvParameters>,
) -> Result<Plaintext> {
    let values = Zeroizing::new(values.iter().copied().map(u64::from).collect::<Vec<_>>());
    Ok(Plaintext::try_encode(&values[..], encoding, parameters)?)
}

fn encrypted(
    key: &bfv::SecretKey,
    values: &[u32],
    encoding: Encoding,
    parameters: &Arc<BfvParameters>,
) -> Result<bfv::Ciphertext> {
    let plaintext = Zeroizing::new(encoded(values, encoding, parameters)?);
    Ok(key.try_encrypt(&*plaintext, &mut rand::rng())?)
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
    let slots = Vec::<u64>::try_decode(&plaintext, Encoding::simd_at_level(plaintext.level()))?;
    Ok(slots
        .into_iter()
        .map(|slot| field::mul(slot as u32, scale))
        .collect())
}
