//! What the paper's two protocols have in common: flags, partial sums, places, and the result.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A step of either protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    /// Π (m − R_i).
    Membership,
    /// I, or F.
    Flags,
    /// S, or G, with the offsets and n.
    Sums,
    /// I', or F'.
    Places,
    /// R'.
    Result,
    /// The new records of an update or a delete.
    Rewrite,
}

/// Homomorphic operations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Operations {
    /// Additions and subtractions.
    pub additions: u64,
    /// Multiplications.
    pub multiplications: u64,
}

/// The operations of each step, over all the actors of one run.
#[derive(Clone, Default)]
pub(crate) struct Tally(Arc<Mutex<BTreeMap<Step, Operations>>>);

impl Tally {
    pub fn read(&self) -> BTreeMap<Step, Operations> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }
}

/// A protocol's public key, and the steps in which the protocols differ.
///
/// A record or a count is a list of ciphertexts: bits for Gahi, and blocks or one element for
/// Homomorphic Query Processing.
pub(crate) trait Protocol:
    Clone + Serialize + DeserializeOwned + Unpin + Send + Sync + 'static
{
    type Ciphertext: Clone + Serialize + DeserializeOwned + Send + 'static;

    fn add(&self, a: &Self::Ciphertext, b: &Self::Ciphertext) -> Result<Self::Ciphertext>;
    fn multiply(&self, a: &Self::Ciphertext, b: &Self::Ciphertext) -> Result<Self::Ciphertext>;

    /// Enc(R), from the cell that the server holds.
    fn record(&self, cell: &str) -> Result<List<Self>>;
    /// The flag of each cell. `table` has the cells of every shard.
    fn flags(
        at: At<Self>,
        query: &List<Self>,
        cells: &[&str],
        table: &[String],
    ) -> Result<List<Self>>;
    /// The sum of two counts, where a flag is a count.
    fn add_counts(at: At<Self>, a: &List<Self>, b: &List<Self>) -> Result<List<Self>>;
    /// For the table's `row`-th record, from 1: whether it is the `place`-th match.
    fn is_at(
        at: At<Self>,
        flag: &Self::Ciphertext,
        rank: &List<Self>,
        row: usize,
        place: usize,
    ) -> Result<Self::Ciphertext>;

    /// The membership product of these cells.
    fn membership(_: At<Self>, _query: &List<Self>, _cells: &[&str]) -> Result<Self::Ciphertext> {
        Err(Error::Refused(
            "the membership product belongs to the ring scheme".into(),
        ))
    }

    /// A record after an update to `value`, or after a delete.
    fn rewritten(
        _: At<Self>,
        _flag: &Self::Ciphertext,
        _record: &List<Self>,
        _value: Option<&List<Self>>,
    ) -> Result<List<Self>> {
        Err(Error::Refused(
            "update and delete belong to the DGHV scheme".into(),
        ))
    }
}

pub(crate) type List<P> = Vec<<P as Protocol>::Ciphertext>;

/// A protocol at one of its steps, which its operations are counted under.
pub(crate) struct At<'a, P> {
    pub protocol: &'a P,
    pub tally: &'a Tally,
    pub step: Step,
}

impl<P> Clone for At<'_, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<P> Copy for At<'_, P> {}

impl<P: Protocol> At<'_, P> {
    pub fn count(self, additions: u64, multiplications: u64) {
        let mut tally = self.tally.0.lock().unwrap_or_else(PoisonError::into_inner);
        let operations = tally.entry(self.step).or_default();
        operations.additions += additions;
        operations.multiplications += multiplications;
    }

    pub fn add(self, a: &P::Ciphertext, b: &P::Ciphertext) -> Result<P::Ciphertext> {
        self.count(1, 0);
        self.protocol.add(a, b)
    }

    pub fn multiply(self, a: &P::Ciphertext, b: &P::Ciphertext) -> Result<P::Ciphertext> {
        self.count(0, 1);
        self.protocol.multiply(a, b)
    }

    /// The product of at least one factor, as a balanced tree.
    pub fn product(self, factors: &[P::Ciphertext]) -> Result<P::Ciphertext> {
        match factors.split_at(factors.len() / 2) {
            ([], last) => last
                .first()
                .cloned()
                .ok_or_else(|| Error::failed("a product has no factor")),
            (left, right) => self.multiply(&self.product(left)?, &self.product(right)?),
        }
    }

    /// The sum of two counts, of which an empty one is zero.
    pub fn counted(self, a: &List<P>, b: &List<P>) -> Result<List<P>> {
        if a.is_empty() || b.is_empty() {
            Ok([&a[..], b].concat())
        } else {
            P::add_counts(self, a, b)
        }
    }

    /// Adds sequences of records, of which the shorter is padded with zeros.
    pub fn add_sequence(self, sum: &mut Vec<List<P>>, terms: Vec<List<P>>) -> Result<()> {
        for (place, term) in terms.into_iter().enumerate() {
            match sum.get_mut(place) {
                Some(record) => {
                    *record = record
                        .iter()
                        .zip(&term)
                        .map(|(a, b)| self.add(a, b))
                        .collect::<Result<_>>()?
                }
                None => sum.push(term),
            }
        }
        Ok(())
    }
}

/// The public part of a query.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Public<P> {
    pub protocol: P,
    /// The places of R' to return; `None` until the client has seen n.
    pub places: Option<usize>,
    /// Whether matching records are to be replaced or deleted.
    pub rewrites: bool,
}

/// The encrypted part of a query.
#[derive(Serialize, Deserialize)]
pub(crate) struct Query<C> {
    pub key: Vec<C>,
    /// U, for an update.
    pub value: Option<Vec<C>>,
}

/// One record's part of the trace.
#[derive(Serialize, Deserialize)]
pub(crate) struct Traced<C> {
    pub flag: C,
    /// The local partial sum, until the offset is added.
    pub rank: Vec<C>,
    pub places: Vec<C>,
    pub record: Vec<C>,
}

/// A task's share, or the sum of all.
#[derive(Serialize, Deserialize)]
pub(crate) struct Share<C> {
    pub rows: Vec<Traced<C>>,
    pub result: Vec<Vec<C>>,
}

/// The match phase on consecutive records.
pub(crate) fn run_match<P: Protocol>(
    at: At<P>,
    key: &List<P>,
    cells: &[&str],
    table: &[String],
) -> Result<Vec<Traced<P::Ciphertext>>> {
    let flags = P::flags(
        At {
            step: Step::Flags,
            ..at
        },
        key,
        cells,
        table,
    )?;
    let mut sum = Vec::new();
    let row = |(flag, cell): (P::Ciphertext, &&str)| {
        sum = At {
            step: Step::Sums,
            ..at
        }
        .counted(&sum, &vec![flag.clone()])?;
        Ok(Traced {
            flag,
            rank: sum.clone(),
            places: Vec::new(),
            record: at.protocol.record(cell)?,
        })
    };
    flags.into_iter().zip(cells).map(row).collect()
}

/// The select phase on the records that follow the table's first `before`.
pub(crate) fn select<P: Protocol>(
    at: At<P>,
    plan: &Public<P>,
    value: Option<&List<P>>,
    mut rows: Vec<Traced<P::Ciphertext>>,
    before: usize,
    offset: &List<P>,
) -> Result<Share<P::Ciphertext>> {
    let (mut result, at) = (Vec::new(), |step| At { step, ..at });
    for (row, traced) in (before + 1..).zip(&mut rows) {
        traced.rank = at(Step::Sums).counted(offset, &traced.rank)?;
        let places = 1..=row.min(plan.places.unwrap_or(row));
        let is_at = |place| P::is_at(at(Step::Places), &traced.flag, &traced.rank, row, place);
        traced.places = places.map(is_at).collect::<Result<_>>()?;
        let times = |mark| {
            traced
                .record
                .iter()
                .map(|part| at(Step::Result).multiply(part, mark))
                .collect()
        };
        at(Step::Result).add_sequence(
            &mut result,
            traced.places.iter().map(times).collect::<Result<_>>()?,
        )?;
        traced.record = match plan.rewrites {
            true => P::rewritten(at(Step::Rewrite), &traced.flag, &traced.record, value)?,
            false => Vec::new(),
        };
    }
    Ok(Share { rows, result })
}
