//! The client's side of each scheme: its sizes, its keys, and what it encrypts and decrypts.

use super::{Action, Input};
use crate::cyclotomic::Cyclotomic;
use crate::dghv::{self, Sizes};
use crate::gahi::{self, Gahi};
use crate::lagrange::Lagrange;
use crate::protocol::{self, At, List, Protocol, Public, Step, Tally};
use crate::{Error, Result, ring};

/// N, when sizes are derived.
const NOISE_BITS: u64 = 8;

/// Past this, an encrypted record is too long for a row.
const MAX_LAMBDA: u8 = 7;

/// The holder of a secret key.
pub(super) trait Owner {
    type Protocol: Protocol;
    const CHECKS_MEMBERSHIP: bool;

    fn protocol(&self) -> &Self::Protocol;
    fn parameters(&self) -> String;
    /// The cell in which the server holds a record.
    fn cell(&self, record: u32) -> Result<String>;
    fn encrypt(&self, record: u32) -> Result<List<Self::Protocol>>;
    /// A flag or a count, or `None` for garbage.
    fn number(&self, count: &[<Self::Protocol as Protocol>::Ciphertext]) -> Result<Option<u32>>;
    /// A record, or `None` for garbage.
    fn record(&self, record: &List<Self::Protocol>) -> Result<Option<u32>>;
}

pub(super) struct Dghv {
    secret: dghv::SecretKey,
    gahi: Gahi,
    sizes: Sizes,
    bits: usize,
}

impl Dghv {
    pub fn new(input: &Input, lambda: Option<u8>) -> Result<Self> {
        if lambda.is_some_and(|lambda| !(2..=MAX_LAMBDA).contains(&lambda)) {
            return Err(Error::Refused(format!("λ must be from 2 to {MAX_LAMBDA}")));
        }
        let count_bits = input.records.len().ilog2() as usize + 1;
        let noise = lambda.map_or(NOISE_BITS, u64::from);
        let needed = Sizes::for_circuit(noise, |key| {
            rehearse(
                Gahi {
                    key: key.clone(),
                    count_bits,
                },
                input,
            )
        })?;
        let sizes = lambda.map_or(needed, Sizes::of_paper);
        if sizes.secret < needed.secret {
            return Err(Error::NoiseBound {
                noise_bits: needed.secret - 2,
                secret_bits: sizes.secret,
            });
        }
        let secret = dghv::SecretKey::generate(sizes, &mut rand::rng());
        let gahi = Gahi {
            key: secret.public_key(&mut rand::rng())?,
            count_bits,
        };
        Ok(Self {
            secret,
            gahi,
            sizes,
            bits: input.bits(),
        })
    }
}

/// All that a run ends with. Bounds do not depend on the bits, so one record stands for each.
fn rehearse(gahi: Gahi, input: &Input) -> Result<Vec<dghv::Ciphertext>> {
    let record = vec![gahi.key.encrypt(true, &mut rand::rng())?; input.bits()];
    let cell = gahi::cell(&record)?;
    let plan = Public {
        protocol: gahi,
        places: None,
        rewrites: input.request.action != Action::Select,
    };
    let at = At {
        protocol: &plan.protocol,
        tally: &Tally::default(),
        step: Step::Sums,
    };
    let (mut ends, mut count, mut result) = (Vec::new(), Vec::new(), Vec::new());
    for (index, shard) in input.records.chunks(input.shard_rows()).enumerate() {
        let rows = protocol::run_match(at, &record, &vec![&cell[..]; shard.len()], &[])?;
        let total = rows.last().map(|row| row.rank.clone()).unwrap_or_default();
        let share = protocol::select(
            at,
            &plan,
            Some(&record),
            rows,
            index * input.shard_rows(),
            &count,
        )?;
        count = at.counted(&count, &total)?;
        at.add_sequence(&mut result, share.result)?;
        ends.extend(share.rows.into_iter().flat_map(|row| row.record));
    }
    Ok([ends, count, result.concat()].concat())
}

impl Owner for Dghv {
    type Protocol = Gahi;
    const CHECKS_MEMBERSHIP: bool = false;

    fn protocol(&self) -> &Gahi {
        &self.gahi
    }

    fn parameters(&self) -> String {
        let Sizes {
            noise,
            secret,
            multiplier,
        } = self.sizes;
        format!("DGHV with N = {noise}, P = {secret} and Q = {multiplier} bits")
    }

    /// The table's owner has the public key alone.
    fn cell(&self, record: u32) -> Result<String> {
        let bits = (0..self.bits).map(|bit| {
            self.gahi
                .key
                .encrypt(record >> bit & 1 == 1, &mut rand::rng())
        });
        gahi::cell(&bits.collect::<Result<Vec<_>>>()?)
    }

    fn encrypt(&self, record: u32) -> Result<Vec<dghv::Ciphertext>> {
        (0..self.bits)
            .map(|bit| {
                self.secret
                    .encrypt(record >> bit & 1 == 1, &mut rand::rng())
            })
            .collect()
    }

    fn number(&self, bits: &[dghv::Ciphertext]) -> Result<Option<u32>> {
        Ok(Some(bits.iter().rev().fold(0, |value, bit| {
            2 * value + u32::from(self.secret.decrypt(bit))
        })))
    }

    fn record(&self, bits: &Vec<dghv::Ciphertext>) -> Result<Option<u32>> {
        self.number(bits)
    }
}

pub(super) struct Ring {
    secret: ring::SecretKey,
    lagrange: Lagrange,
    description: String,
}

impl Ring {
    pub fn new(input: &Input, index: u32, block_bits: usize) -> Result<Self> {
        let (cyclotomic, record_bits) = (Cyclotomic::new(index)?, input.bits());
        let degree = cyclotomic.degree();
        if degree < record_bits {
            return Err(Error::Refused(format!(
                "cyclotomic polynomial {index} has degree {degree}, too few for {record_bits} bits"
            )));
        }
        let block_bits = block_bits.clamp(1, record_bits);
        let records = input.records.len() as u32;
        let p = cyclotomic.prime_above(records)?;
        // The whole key, F, F' and R'.
        let depth = 1 + 2 * (records + 1).next_power_of_two().ilog2() + 1;
        let parameters = ring::Parameters::new(&cyclotomic, p, depth)?;
        let description = format!(
            "the ring scheme modulo cyclotomic polynomial {index}, with plaintexts in GF({p}^{degree}), q = 2^{} − 1, and blocks of {block_bits} bits",
            parameters.modulus_bits()
        );
        let (secret, key) = ring::generate(parameters, &mut rand::rng());
        Ok(Self {
            secret,
            lagrange: Lagrange {
                key,
                record_bits,
                block_bits,
            },
            description,
        })
    }
}

impl Owner for Ring {
    type Protocol = Lagrange;
    const CHECKS_MEMBERSHIP: bool = true;

    fn protocol(&self) -> &Lagrange {
        &self.lagrange
    }

    fn parameters(&self) -> String {
        self.description.clone()
    }

    fn cell(&self, record: u32) -> Result<String> {
        Ok(format!("{record:b}"))
    }

    fn encrypt(&self, record: u32) -> Result<Vec<ring::Element>> {
        Ok(self.lagrange.encrypt_blocks(record))
    }

    fn number(&self, count: &[ring::Element]) -> Result<Option<u32>> {
        let [count] = count else { return Ok(None) };
        Ok(match self.secret.decrypt(count)?.coefficients() {
            [] => Some(0),
            [constant] => constant.try_into().ok(),
            _ => None,
        })
    }

    fn record(&self, blocks: &Vec<ring::Element>) -> Result<Option<u32>> {
        let bits = self.lagrange.block_bits;
        blocks.iter().rev().try_fold(Some(0), |record, block| {
            let block =
                ring::decode(&self.secret.decrypt(block)?).filter(|block| block >> bits == 0);
            Ok(record
                .zip(block)
                .map(|(record, block)| record << bits | block))
        })
    }
}
