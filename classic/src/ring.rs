//! The paper's ring scheme over Z\[X\]/Φ_n, which is YASHE (Bos, Lauter, Loftus and Naehrig).

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::Signed;
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::cyclotomic::Cyclotomic;
use crate::polynomial::Polynomial;
use crate::{Error, Result};

/// A plaintext or a ciphertext.
pub type Element = Polynomial<BigInt>;

/// q is 2^e − 1 for the least of these that carries the circuit: all are prime.
const MERSENNE_EXPONENTS: [u32; 5] = [127, 521, 607, 1279, 2203];

/// Key switching cuts a coefficient into words of this many bits.
const WORD_BITS: u64 = 64;

/// χ_err has this deviation, and is cut off at this magnitude.
const ERROR_DEVIATION: f64 = 3.2;
const ERROR_BOUND: i64 = 20;

/// An integer's bits as coefficients: 10100 is X⁴ + X².
pub fn encode(integer: u32) -> Element {
    (0..u32::BITS)
        .map(|bit| BigInt::from(integer >> bit & 1))
        .collect()
}

/// The integer, if the plaintext is a binary polynomial.
pub fn decode(plaintext: &Element) -> Option<u32> {
    plaintext
        .coefficients()
        .iter()
        .rev()
        .try_fold(0u32, |integer, c| {
            integer
                .checked_mul(2)?
                .checked_add(u32::try_from(c).ok().filter(|&bit| bit <= 1)?)
        })
}

/// Φ_n, q and t.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameters {
    f: Element,
    q: BigInt,
    t: BigInt,
}

impl Parameters {
    /// Parameters with plaintext modulus t that carry this depth of multiplications.
    pub fn new(cyclotomic: &Cyclotomic, t: u32, depth: u32) -> Result<Self> {
        let f = &cyclotomic.polynomial;
        // |a·b| ≤ δ·|a|·|b|: a coefficient of the product sums at most φ terms, and each power
        // of X folds back into the ring as its remainder says.
        let largest = |k| {
            Polynomial::term(1, k)
                .div_rem(f)
                .1
                .coefficients()
                .iter()
                .map(|c: &i64| c.abs())
                .max()
        };
        let folding: i64 = (f.degree()..2 * f.degree()).filter_map(largest).sum();
        let expansion = (f.degree() as i64 * (1 + folding)) as f64;
        // A product grows the noise by about (δt)², and key switching adds a word's worth of that.
        let level = 2.0 * (expansion * f64::from(t)).log2() + 4.0;
        let bits = f64::from(depth + 2) * level + WORD_BITS as f64;
        let exponent = MERSENNE_EXPONENTS
            .into_iter()
            .find(|&exponent| f64::from(exponent) >= bits);
        let exponent = exponent
            .ok_or_else(|| Error::Refused("the circuit is too deep for the ring scheme".into()))?;
        Ok(Self {
            f: f.map(|&c| c.into()),
            q: (BigInt::from(1) << exponent) - 1,
            t: t.into(),
        })
    }

    /// The bits in q.
    pub fn modulus_bits(&self) -> u64 {
        self.q.bits()
    }

    /// The product of two plaintexts.
    pub fn plain_product(&self, a: &Element, b: &Element) -> Element {
        a.times_modulo(b, &self.f, &self.t)
    }

    /// The inverse of a plaintext. In a field, only zero has none.
    pub fn plain_inverse(&self, a: &Element) -> Option<Element> {
        a.inverse(&self.f, &self.t)
    }

    fn product(&self, a: &Element, b: &Element) -> Element {
        a.times(b).div_rem(&self.f).1
    }

    /// ⌊t/q · a⌉.
    fn scaled_down(&self, a: &Element) -> Element {
        a.map(|c| (c * &self.t + (&self.q >> 1u8)).div_floor(&self.q))
    }

    /// χ_key: uniform on −1, 0 and 1.
    fn small(&self, rng: &mut impl Rng) -> Element {
        (0..self.f.degree())
            .map(|_| rng.random_range(-1..=1).into())
            .collect()
    }

    /// χ_err: a discrete Gaussian, by rejection.
    fn error(&self, rng: &mut impl Rng) -> Element {
        let coefficient = |_| loop {
            let x = rng.random_range(-ERROR_BOUND..=ERROR_BOUND);
            if rng.random_bool((-(x as f64 / ERROR_DEVIATION).powi(2) / 2.0).exp()) {
                break x.into();
            }
        };
        (0..self.f.degree()).map(coefficient).collect()
    }
}

/// f = t·f' + 1.
pub struct SecretKey {
    parameters: Parameters,
    f: Element,
}

/// h = t·g/f, and the key that switches a product back to f.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PublicKey {
    /// The ring and the moduli.
    pub parameters: Parameters,
    h: Element,
    /// γ_i = 2^(64·i)·f + e + h·s.
    switching: Vec<Element>,
}

/// KeyGen.
pub fn generate(parameters: Parameters, rng: &mut impl Rng) -> (SecretKey, PublicKey) {
    let (f, inverse) = loop {
        let f = parameters.small(rng).scaled(&parameters.t).plus(&encode(1));
        if let Some(inverse) = f.inverse(&parameters.f, &parameters.q) {
            break (f, inverse);
        }
    };
    let h = parameters
        .product(&parameters.small(rng).scaled(&parameters.t), &inverse)
        .centred(&parameters.q);
    let mut public = PublicKey {
        parameters: parameters.clone(),
        h,
        switching: Vec::new(),
    };
    let words = 0..parameters.q.bits().div_ceil(WORD_BITS);
    public.switching = words
        .map(|word| public.masked(&f.map(|c| c << (WORD_BITS * word)), rng))
        .collect();
    (SecretKey { parameters, f }, public)
}

impl SecretKey {
    /// m = \[⌊t/q · \[f·c\]_q⌉\]_t, unless the noise is past an eighth of its range.
    pub fn decrypt(&self, c: &Element) -> Result<Element> {
        let Parameters { q, t, .. } = &self.parameters;
        let phase = self.parameters.product(&self.f, c).centred(q);
        let clean = phase
            .scaled(t)
            .centred(q)
            .coefficients()
            .iter()
            .all(|noise| noise.abs() < q >> 4u8);
        clean
            .then(|| self.parameters.scaled_down(&phase).modulo(t))
            .ok_or(Error::NoiseSpent)
    }
}

impl PublicKey {
    /// c = \[⌊q/t⌋·\[m\]_t + e + h·s\]_q.
    pub fn encrypt(&self, m: &Element, rng: &mut impl Rng) -> Element {
        let Parameters { f, q, t } = &self.parameters;
        self.masked(&m.div_rem(f).1.centred(t).scaled(&(q / t)), rng)
    }

    fn masked(&self, a: &Element, rng: &mut impl Rng) -> Element {
        let mask = self
            .parameters
            .product(&self.h, &self.parameters.error(rng));
        self.add(&a.plus(&self.parameters.error(rng)), &mask)
    }

    /// \[c1 + c2\]_q.
    pub fn add(&self, a: &Element, b: &Element) -> Element {
        a.plus(b).centred(&self.parameters.q)
    }

    /// \[c1 − c2\]_q.
    pub fn subtract(&self, a: &Element, b: &Element) -> Element {
        a.minus(b).centred(&self.parameters.q)
    }

    /// \[⌊t/q · c1·c2⌉\]_q decrypts under f². Its words times γ decrypt under f.
    pub fn multiply(&self, a: &Element, b: &Element) -> Element {
        let parameters = &self.parameters;
        let product = parameters
            .scaled_down(&parameters.product(a, b))
            .modulo(&parameters.q);
        let word =
            |index: usize| product.map(|c| c.iter_u64_digits().nth(index).unwrap_or(0).into());
        let terms = self
            .switching
            .iter()
            .enumerate()
            .map(|(index, gamma)| word(index).times(gamma));
        terms
            .fold(encode(0), |sum, term| sum.plus(&term))
            .div_rem(&parameters.f)
            .1
            .centred(&parameters.q)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use super::*;

    #[test]
    fn integers_are_binary_polynomials() {
        assert_eq!(
            encode(0b10100).coefficients(),
            [0, 0, 1, 0, 1].map(BigInt::from)
        );
        assert_eq!(decode(&encode(20)), Some(20));
        assert_eq!(decode(&encode(1).plus(&encode(1))), None);
    }

    #[test]
    fn any_cyclotomic_ring_is_right_to_its_depth_and_then_refuses() {
        let rng = &mut StdRng::seed_from_u64(1);
        for (index, t) in [(5, 7), (9, 2), (16, 17), (21, 256), (17, 23)] {
            let parameters = Parameters::new(&Cyclotomic::new(index).unwrap(), t, 6).unwrap();
            let (secret, public) = generate(parameters.clone(), rng);
            let mut plain = encode(0b1011);
            let mut x = public.encrypt(&plain, rng);
            let refused_at = (0..200).find(|_| {
                x = public.add(&public.multiply(&x, &x), &public.encrypt(&encode(6), rng));
                plain = parameters
                    .plain_product(&plain, &plain)
                    .plus(&encode(6))
                    .modulo(&parameters.t);
                secret
                    .decrypt(&x)
                    .map(|found| assert_eq!(found, plain))
                    .is_err()
            });
            assert!(refused_at > Some(6), "{index}: {refused_at:?}");
        }
    }
}
