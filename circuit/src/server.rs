//! The circuit on real ciphertexts, from bytes to bytes. Everything from a peer is checked here.
//!
//! In totals, offsets and shares, an empty ciphertext stands for a sum of no terms.

use std::sync::Arc;

use bytes::Bytes;
use hushql_common::scan::{Layout, ScanPlan};
use hushql_common::schema::Schema;
use hushql_lattice::params::SHARE_PRIMES;
use hushql_lattice::{Ciphertext, EvaluationKeys, Kernel, Keyless, Tuned};
use hushql_table::Shard;
use rayon::prelude::*;

pub use crate::progress::Progress;

use crate::ranks::Sums;
use crate::reply::packing::Packing;
use crate::rows::lanes::Lanes;
use crate::{Error, Flagged, Forecast, Membership, Result, Scan, forecast};

/// Checks a client's plan and ciphertexts, without computing on them.
pub fn check_query(schema: &Schema, plan: &ScanPlan, query: &[Bytes]) -> Result<Forecast> {
    let forecast = forecast(schema, plan)?;
    expect_count("query", query, forecast.query_ciphertexts)?;
    query
        .iter()
        .try_for_each(|bytes| Ciphertext::validate_query(bytes, plan.primes))?;
    Ok(forecast)
}

/// Checks that a client's final plan differs from its first only in a layout that fits.
pub fn check_truncation(schema: &Schema, before: &ScanPlan, after: &ScanPlan) -> Result<Forecast> {
    if after.reveals_count()
        || *before
            != (ScanPlan {
                layout: before.layout,
                ..after.clone()
            })
    {
        return Err(Error::Invalid(
            "the final plan must pick a layout, and change nothing else".into(),
        ));
    }
    forecast(schema, after)
}

/// Checks a client's ciphertext for the membership check, without computing on it.
pub fn check_probe(schema: &Schema, plan: &ScanPlan, probe: &[u8]) -> Result<()> {
    Ok(Ciphertext::validate_query(
        probe,
        Membership::new(schema, plan)?.primes,
    )?)
}

/// All that one task computes from.
pub struct Inputs {
    /// The client's evaluation keys.
    pub keys: Arc<EvaluationKeys>,
    /// The table.
    pub schema: Arc<Schema>,
    /// The query's plan.
    pub plan: ScanPlan,
    /// The rows to scan.
    pub shards: Vec<Arc<Shard>>,
    /// The blocks whose conditions are held at a time.
    pub piece: usize,
    /// Follows and cancels the task.
    pub progress: Arc<Progress>,
}

/// A task between its phases.
pub struct Matched {
    inputs: Inputs,
    flagged: Flagged<Ciphertext>,
    flag_primes: usize,
}

impl Inputs {
    /// The membership phase, which leaves no state. Its ciphertexts go to the client as they are.
    pub fn run_membership(&self, probe: &[u8]) -> Result<Vec<Bytes>> {
        let check = Membership::new(&self.schema, &self.plan)?;
        let probe = Ciphertext::from_query(probe, check.primes)?;
        let parts = self.scan(|scan| scan.membership(&self.shards, &probe))?;
        let mut products: Vec<Bytes> = parts
            .par_iter()
            .map(|part| part.to_reply().into())
            .collect();
        // Repeating one changes no answer, and makes their number follow from the rows alone.
        let rows = self.shards.iter().map(|shard| shard.rows() as u64).sum();
        match (check.products_due(rows), products.last().cloned()) {
            (due, Some(last)) if products.len() <= due => products.resize(due, last),
            _ => {
                return Err(Error::Invalid(
                    "the salt crowds too many keys into one bin".into(),
                ));
            }
        }
        Ok(products)
    }

    /// The match phase, on the current `rayon` pool. It gives the task's total.
    pub fn run_match(self, query: &[Bytes]) -> Result<(Matched, Vec<Bytes>)> {
        let flag_primes = check_query(&self.schema, &self.plan, query)?.flag_primes;
        let read = |bytes: &Bytes| Ok(Ciphertext::from_query(bytes, self.plan.primes)?);
        let query: Vec<_> = query.par_iter().map(read).collect::<Result<_>>()?;
        let (flagged, total) =
            self.scan(|scan| scan.flag_in_pieces(&self.shards, &query, self.piece))?;
        Ok((
            Matched {
                inputs: self,
                flagged,
                flag_primes,
            },
            write(total),
        ))
    }

    pub(crate) fn scan<T>(&self, phase: impl FnOnce(Scan<Tuned>) -> T) -> T {
        let evaluator = &Tuned::new(&self.keys, Kernel::best());
        phase(Scan {
            evaluator,
            schema: &self.schema,
            plan: &self.plan,
            progress: &self.progress,
        })
    }
}

impl Matched {
    /// Takes on the plan that the client picked, and gives the total that the match phase
    /// would have given under it, without scanning again.
    pub fn rearrange(mut self, plan: ScanPlan) -> Result<(Self, Vec<Bytes>)> {
        check_truncation(&self.inputs.schema, &self.inputs.plan, &plan)?;
        self.inputs.plan = plan;
        let (flagged, total) = self.inputs.scan(|scan| scan.rearrange(self.flagged));
        Ok((Self { flagged, ..self }, write(total)))
    }

    /// The select phase. It gives the task's share of R'.
    pub fn select(self, offset: &[Bytes]) -> Result<Vec<Bytes>> {
        expect_count(
            "offset",
            offset,
            lanes(&self.inputs.schema, &self.inputs.plan).filled_groups(),
        )?;
        let offset = read(offset, self.flag_primes)?;
        self.inputs
            .scan(|scan| scan.select(self.flagged, &offset))
            .map(write)
    }
}

/// What the coordinator makes of the tasks' totals.
pub struct Offsets {
    /// For each task, the sum of the totals before it.
    pub per_task: Vec<Vec<Bytes>>,
    /// n, lane by lane: the start of the reply, and all of it for a count.
    pub counts: Vec<Bytes>,
}

/// Adds the tasks' encrypted totals.
pub fn offsets(schema: &Schema, plan: &ScanPlan, totals: &[Vec<Bytes>]) -> Result<Offsets> {
    let (primes, adder) = (forecast(schema, plan)?.flag_primes, Keyless(Kernel::best()));
    let groups = lanes(schema, plan).filled_groups();
    totals
        .iter()
        .try_for_each(|total| expect_count("total", total, groups))?;
    let totals: Vec<_> = totals
        .par_iter()
        .map(|total| read(total, primes))
        .collect::<Result<_>>()?;
    let (mut per_task, counts) = crate::offsets(&adder, groups, &totals);
    if plan.layout == Layout::COUNTS {
        per_task.iter_mut().for_each(Vec::clear);
    }
    let count = |count| Ok(crate::combine(&adder, [count])?.to_reply().into());
    Ok(Offsets {
        per_task: per_task.into_par_iter().map(write).collect(),
        counts: counts.into_par_iter().map(count).collect::<Result<_>>()?,
    })
}

/// Adds the tasks' shares, and puts the counts before them.
pub fn combine(
    schema: &Schema,
    plan: &ScanPlan,
    mut counts: Vec<Bytes>,
    shares: &[Vec<Bytes>],
) -> Result<Vec<Bytes>> {
    let packing = Packing::new(schema, &plan.question.output, plan.layout);
    let size = lanes(schema, plan).filled_groups() * packing.vectors();
    shares
        .iter()
        .try_for_each(|share| expect_count("share", share, size))?;
    let sum = |index: usize| {
        let parts = read(shares.iter().map(|share| &share[index]), SHARE_PRIMES)?;
        Ok(crate::combine(&Keyless(Kernel::best()), parts)?
            .to_reply()
            .into())
    };
    counts.extend(
        (0..size)
            .into_par_iter()
            .map(sum)
            .collect::<Result<Vec<Bytes>>>()?,
    );
    Ok(counts)
}

fn lanes(schema: &Schema, plan: &ScanPlan) -> Lanes {
    Lanes::new(plan.layout.groups, schema.rows, plan.salt)
}

pub(crate) fn expect_count(what: &str, ciphertexts: &[Bytes], expected: usize) -> Result<()> {
    match ciphertexts.len() {
        found if found == expected => Ok(()),
        found => Err(Error::Invalid(format!(
            "the {what} has {found} ciphertexts, not {expected}"
        ))),
    }
}

fn read<'a>(sums: impl IntoIterator<Item = &'a Bytes>, primes: usize) -> Result<Sums<Ciphertext>> {
    let one = |bytes: &Bytes| {
        (!bytes.is_empty())
            .then(|| Ciphertext::from_partial(bytes, primes))
            .transpose()
    };
    Ok(sums
        .into_iter()
        .map(one)
        .collect::<hushql_lattice::Result<_>>()?)
}

fn write(sums: Sums<Ciphertext>) -> Vec<Bytes> {
    sums.into_par_iter()
        .map(|sum| sum.map(|sum| sum.to_partial().into()).unwrap_or_default())
        .collect()
}
