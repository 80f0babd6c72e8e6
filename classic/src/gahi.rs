//! Gahi's protocol: DGHV, bit by bit, on encrypted records. Lists run from the lowest bit up.

use hushql_common::codec;
use num_bigint::BigUint;
use serde::{Deserialize, Serialize};

use crate::dghv::{Ciphertext, PublicKey};
use crate::protocol::{At, Protocol};
use crate::{Error, Result};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Gahi {
    pub key: PublicKey,
    /// The bits of a count: enough for the number of records.
    pub count_bits: usize,
}

/// The cell that holds an encrypted record.
pub(crate) fn cell(record: &[Ciphertext]) -> Result<String> {
    // The length comes first and is not zero, so no leading byte is lost.
    Ok(BigUint::from_bytes_be(&codec::encode(&record).map_err(Error::failed)?).to_str_radix(32))
}

/// Π (1 + a_i + b_i): whether all bits agree.
fn same(at: At<Gahi>, a: &[Ciphertext], b: &[Ciphertext]) -> Result<Ciphertext> {
    let agree = |(a, b)| at.add(&at.add(&Ciphertext::constant(true), a)?, b);
    at.product(&a.iter().zip(b).map(agree).collect::<Result<Vec<_>>>()?)
}

impl Protocol for Gahi {
    type Ciphertext = Ciphertext;

    fn add(&self, a: &Ciphertext, b: &Ciphertext) -> Result<Ciphertext> {
        self.key.add(a, b)
    }

    fn multiply(&self, a: &Ciphertext, b: &Ciphertext) -> Result<Ciphertext> {
        self.key.multiply(a, b)
    }

    fn record(&self, cell: &str) -> Result<Vec<Ciphertext>> {
        let number = BigUint::parse_bytes(cell.as_bytes(), 32)
            .ok_or_else(|| Error::failed("a record is damaged"))?;
        codec::decode(&number.to_bytes_be(), cell.len()).map_err(Error::failed)
    }

    /// I_r = Π_i (1 + c_i + v_i).
    fn flags(
        at: At<Self>,
        query: &Vec<Ciphertext>,
        cells: &[&str],
        _: &[String],
    ) -> Result<Vec<Ciphertext>> {
        cells
            .iter()
            .map(|cell| same(at, &at.protocol.record(cell)?, query))
            .collect()
    }

    /// Addition is XOR here, so S_r = Σ I_t takes a ripple-carry adder.
    fn add_counts(
        at: At<Self>,
        a: &Vec<Ciphertext>,
        b: &Vec<Ciphertext>,
    ) -> Result<Vec<Ciphertext>> {
        let (mut sum, mut carry) = (Vec::new(), None);
        for bit in 0..at.protocol.count_bits {
            let (incoming, last) = (carry.take(), bit + 1 == at.protocol.count_bits);
            let mut terms = [a.get(bit), b.get(bit), incoming.as_ref()]
                .into_iter()
                .flatten();
            let Some(mut total) = terms.next().cloned() else {
                break;
            };
            for term in terms {
                // At most one of the two half adders carries, so XOR joins them.
                if !last {
                    let carried = at.multiply(&total, term)?;
                    carry =
                        Some(carry.map_or(Ok(carried.clone()), |carry| at.add(&carry, &carried))?);
                }
                total = at.add(&total, term)?;
            }
            sum.push(total);
        }
        Ok(sum)
    }

    /// I'_{r,j} = I_r · Π_i (1 + j̄_i + S_{r,i}). A count of r flags has the bits that r has.
    fn is_at(
        at: At<Self>,
        flag: &Ciphertext,
        rank: &Vec<Ciphertext>,
        _: usize,
        place: usize,
    ) -> Result<Ciphertext> {
        let bits = (0..rank.len()).map(|bit| {
            at.protocol
                .key
                .encrypt(place >> bit & 1 == 1, &mut rand::rng())
        });
        at.multiply(flag, &same(at, &bits.collect::<Result<Vec<_>>>()?, rank)?)
    }

    /// R_new = (1 + I_r)·R + I_r·U, and for a delete the first term alone.
    fn rewritten(
        at: At<Self>,
        flag: &Ciphertext,
        record: &Vec<Ciphertext>,
        value: Option<&Vec<Ciphertext>>,
    ) -> Result<Vec<Ciphertext>> {
        let stays = at.add(&Ciphertext::constant(true), flag)?;
        let bit = |(index, old)| {
            let kept = at.multiply(&stays, old)?;
            match value.and_then(|value| value.get(index)) {
                Some(new) => at.add(&kept, &at.multiply(flag, new)?),
                None => Ok(kept),
            }
        };
        record.iter().enumerate().map(bit).collect()
    }
}
