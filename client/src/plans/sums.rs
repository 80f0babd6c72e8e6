//! The client's side of the scan with sums.

use std::sync::Arc;

use bytes::Bytes;
use hushql_circuit::sums::{self, GroupSums, Reader};
use hushql_common::codec;
use hushql_common::limits::{QUERY_BYTES, REPLY_BYTES};
use hushql_common::sums::{NAME, Receipt, SumsPlan};
use hushql_common::wire::Step;
use hushql_lattice::sample;
use hushql_lattice::secret::SecretKey;

use super::chosen::{Asking, Choice, Chosen, Started};
use super::scan::check_size;
use crate::keys::QueryKeys;
use crate::machine::{Reply, Rounds};
use crate::sql::{Bound, Scanned, Sums};
use crate::{Answer, Error, Explanation, Plan};

struct Planned {
    bound: Arc<Bound>,
    scanned: Scanned,
    plan: SumsPlan,
}

struct Summing {
    planned: Planned,
    secret: Arc<SecretKey>,
    most_bytes: usize,
}

pub(super) fn choice(bound: &Arc<Bound>, scanned: Scanned, sums: &Sums) -> Result<Choice, Error> {
    let schema = bound.schema();
    let plan = sums::plan(
        schema,
        &scanned.question.filter,
        sums.groupings.clone(),
        sample::bytes(),
    )
    .map_err(Error::circuit)?;
    let explanation = Explanation::of_sums(
        schema,
        &plan,
        &sums::forecast(schema, &plan).map_err(Error::circuit)?,
    );
    check_size("query", explanation.bytes_up, QUERY_BYTES)?;
    Ok((
        Box::new(Planned {
            bound: bound.clone(),
            scanned,
            plan,
        }),
        explanation,
    ))
}

impl Chosen for Planned {
    fn start(self: Box<Self>, keys: QueryKeys) -> Result<Started, Error> {
        let (keys, plan) = (keys.for_query(false)?, self.plan.clone());
        let vectors = hushql_circuit::query_vectors(&plan.scan, &self.scanned.constants)
            .map_err(Error::circuit)?;
        let ciphertexts = keys
            .secret
            .encrypt(&vectors, plan.scan.primes)
            .map_err(Error::encryption)?;
        let most_bytes = sums::reply_bytes(self.bound.schema(), &plan) as usize;
        let summing = Summing {
            planned: *self,
            secret: keys.secret.clone(),
            most_bytes,
        };
        Started::new(
            NAME,
            (&plan, ciphertexts.into_iter().map(Bytes::from).collect()),
            Some(keys),
            Box::new(summing),
        )
    }
}

impl Rounds for Summing {
    fn expected_bytes(&self) -> usize {
        self.most_bytes
    }

    fn answer(&mut self, _: Step) -> Result<Step, Error> {
        Err(Error::out_of_turn())
    }
}

impl Asking for Summing {
    /// The reply has a census and its sums for each grouping, task after task.
    fn read(self: Box<Self>, Reply { step, stats }: Reply) -> Result<Answer, Error> {
        let Planned { bound, plan, .. } = &self.planned;
        let table_rows = bound.schema().rows;
        let mut rest = &step.ciphertexts[..];
        let mut tasks = Vec::new();
        let mut rows_by_grouping = vec![0; plan.groupings.len()];
        let mut found = Vec::new();
        while !rest.is_empty() {
            let from_here = rest;
            for (grouping, rows) in rows_by_grouping.iter_mut().enumerate() {
                let summed = self.take_grouping(grouping, &mut rest)?;
                *rows += summed.rows;
                found.extend(summed.groups.into_iter().map(|group| (grouping, group)));
            }
            tasks.push(&from_here[..from_here.len() - rest.len()]);
        }
        if rows_by_grouping.iter().any(|&rows| rows != table_rows) {
            return Err(Error::damaged("its groups do not cover the table"));
        }
        let receipts: Option<Vec<Receipt>> = step.optional_head().map_err(Error::damaged)?;
        if let Some(receipts) = receipts {
            check_receipts(&receipts, &tasks, table_rows)?;
        }
        Ok(Answer::new(bound, bound.of_sums(&found), Plan::Scan, stats))
    }
}

/// What one task found under one grouping.
struct Summed {
    /// The rows that the task had.
    rows: u64,
    /// The groups that have a match.
    groups: Vec<GroupSums>,
}

impl Summing {
    /// Takes a census and its sums off the front of `pieces`.
    fn take_grouping(&self, grouping: usize, pieces: &mut &[Bytes]) -> Result<Summed, Error> {
        let Planned { bound, plan, .. } = &self.planned;
        let census = pieces
            .split_off_first()
            .ok_or_else(|| Error::damaged("a task lacks a grouping"))?;
        let census = codec::decode(census, REPLY_BYTES).map_err(Error::damaged)?;
        let reader = Reader::new(
            bound.schema(),
            &plan.groupings[grouping],
            census,
            plan.scan.salt,
        )
        .map_err(Error::circuit)?;
        let ciphertexts = pieces.split_off(..reader.ciphertexts()).unwrap_or_default();
        let slots = self.secret.decrypt(ciphertexts).map_err(Error::damaged)?;
        Ok(Summed {
            rows: reader.rows(),
            groups: reader.read(&slots).map_err(Error::circuit)?,
        })
    }
}

/// The numbers of rows add up also if one task's sums stand in for those of another of its size.
fn check_receipts(receipts: &[Receipt], tasks: &[&[Bytes]], table_rows: u64) -> Result<(), Error> {
    let mut pairs = receipts.iter().zip(tasks);
    let are_paired =
        receipts.len() == tasks.len() && pairs.all(|(receipt, pieces)| receipt.is_for(pieces));
    if are_paired && Receipt::cover(receipts, table_rows) {
        Ok(())
    } else {
        Err(Error::damaged(
            "its sums are not of each of the table's rows once",
        ))
    }
}
