//! Homomorphic Query Processing: the ring scheme and Lagrange's polynomials, on clear records.

use std::collections::BTreeSet;

use num_bigint::BigInt;
use serde::{Deserialize, Serialize};

use crate::protocol::{At, Protocol};
use crate::ring::{self, Element, PublicKey};
use crate::{Error, Result};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Lagrange {
    pub key: PublicKey,
    pub record_bits: usize,
    pub block_bits: usize,
}

impl Lagrange {
    /// A record's blocks, from the lowest up, each a binary polynomial.
    pub fn encrypt_blocks(&self, record: u32) -> Vec<Element> {
        let block = |low: usize| ring::encode(record >> low & ((1 << self.block_bits) - 1));
        (0..self.record_bits)
            .step_by(self.block_bits)
            .map(|low| self.encrypt(&block(low)))
            .collect()
    }

    fn encrypt(&self, plaintext: &Element) -> Element {
        self.key.encrypt(plaintext, &mut rand::rng())
    }
}

fn value(cell: &str) -> Result<u32> {
    u32::from_str_radix(cell, 2).map_err(Error::failed)
}

/// The distinct values, as plaintexts.
fn values<'a>(cells: impl IntoIterator<Item = &'a str>) -> Result<Vec<Element>> {
    Ok(cells
        .into_iter()
        .map(value)
        .collect::<Result<BTreeSet<_>>>()?
        .into_iter()
        .map(ring::encode)
        .collect())
}

/// Enc(m) = Σ Enc(block) · Enc(X^its lowest bit).
fn whole(at: At<Lagrange>, blocks: &[Element]) -> Result<Element> {
    let lowest = blocks
        .first()
        .cloned()
        .ok_or_else(|| Error::failed("the query has no block"))?;
    blocks
        .iter()
        .enumerate()
        .skip(1)
        .try_fold(lowest, |sum, (index, block)| {
            let shift = at
                .protocol
                .encrypt(&ring::encode(1 << (index * at.protocol.block_bits)));
            at.add(&sum, &at.multiply(block, &shift)?)
        })
}

fn minus(at: At<Lagrange>, x: &Element, plaintext: &Element) -> Element {
    at.count(1, 0);
    at.protocol.key.subtract(x, &at.protocol.encrypt(plaintext))
}

/// The factors of Π (x − other) · Enc(Π (node − other))^−1, over the other nodes.
fn basis(at: At<Lagrange>, x: &Element, node: &Element, nodes: &[Element]) -> Result<Vec<Element>> {
    let (parameters, others) = (
        &at.protocol.key.parameters,
        nodes.iter().filter(|&other| other != node),
    );
    let denominator = others.clone().fold(ring::encode(1), |product, other| {
        parameters.plain_product(&product, &node.minus(other))
    });
    let inverse = parameters
        .plain_inverse(&denominator)
        .ok_or_else(|| Error::failed("two nodes are equal in the field"))?;
    Ok(others
        .map(|other| minus(at, x, other))
        .chain([at.protocol.encrypt(&inverse)])
        .collect())
}

impl Protocol for Lagrange {
    type Ciphertext = Element;

    fn add(&self, a: &Element, b: &Element) -> Result<Element> {
        Ok(self.key.add(a, b))
    }

    fn multiply(&self, a: &Element, b: &Element) -> Result<Element> {
        Ok(self.key.multiply(a, b))
    }

    fn record(&self, cell: &str) -> Result<Vec<Element>> {
        Ok(self.encrypt_blocks(value(cell)?))
    }

    /// F_i = Π_{R_k≠R_i} (m − R_k)/(R_i − R_k). Over one shard's values, a key that only another
    /// shard holds would give garbage, so the product is over the whole table's.
    fn flags(
        at: At<Self>,
        query: &Vec<Element>,
        cells: &[&str],
        table: &[String],
    ) -> Result<Vec<Element>> {
        let (m, nodes) = (whole(at, query)?, values(table.iter().map(String::as_str))?);
        cells
            .iter()
            .map(|cell| at.product(&basis(at, &m, &ring::encode(value(cell)?), &nodes)?))
            .collect()
    }

    /// G counts in the field's characteristic, which exceeds the number of records.
    fn add_counts(at: At<Self>, a: &Vec<Element>, b: &Vec<Element>) -> Result<Vec<Element>> {
        a.iter().zip(b).map(|(a, b)| at.add(a, b)).collect()
    }

    /// F'_{i,k} = F_i · Π_{j≠k} (G_i − j)/(k − j), for j in 1..=i: what G_i can be on a match.
    fn is_at(
        at: At<Self>,
        flag: &Element,
        rank: &Vec<Element>,
        row: usize,
        place: usize,
    ) -> Result<Element> {
        let number = |j: usize| Element::term(BigInt::from(j), 0);
        let rank = rank
            .first()
            .ok_or_else(|| Error::failed("a rank is missing"))?;
        let mut factors = basis(
            at,
            rank,
            &number(place),
            &(1..=row).map(number).collect::<Vec<_>>(),
        )?;
        factors.push(flag.clone());
        at.product(&factors)
    }

    /// Π (Enc(m) − Enc(R_i)), which in a field is zero only if a factor is.
    fn membership(at: At<Self>, query: &Vec<Element>, cells: &[&str]) -> Result<Element> {
        let m = whole(at, query)?;
        at.product(
            &values(cells.iter().copied())?
                .iter()
                .map(|value| minus(at, &m, value))
                .collect::<Vec<_>>(),
        )
    }
}
