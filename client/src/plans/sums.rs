//! The client's side of the scan with sums.

use std::sync::Arc;

use bytes::Bytes;
use hushql_circuit::sums::{self, Reader};
use hushql_common::codec;
use hushql_common::limits::{QUERY_BYTES, REPLY_BYTES};
use hushql_common::sums::{NAME, SumsPlan};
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
        let (schema, mut rest) = (bound.schema(), &step.ciphertexts[..]);
        let (mut found, mut rows) = (Vec::new(), vec![0; plan.groupings.len()]);
        for (at, grouping) in plan.groupings.iter().enumerate().cycle() {
            let Some(census) = rest.split_off_first() else {
                break;
            };
            let reader = Reader::new(
                schema,
                grouping,
                codec::decode(census, REPLY_BYTES).map_err(Error::damaged)?,
                plan.scan.salt,
            )
            .map_err(Error::circuit)?;
            rows[at] += reader.rows();
            let slots = self
                .secret
                .decrypt(rest.split_off(..reader.ciphertexts()).unwrap_or_default())
                .map_err(Error::damaged)?;
            found.extend(
                reader
                    .read(&slots)
                    .map_err(Error::circuit)?
                    .into_iter()
                    .map(|group| (at, group)),
            );
        }
        if rows.iter().any(|&rows| rows != schema.rows) {
            return Err(Error::damaged("its groups do not cover the table"));
        }
        Ok(Answer::new(bound, bound.of_sums(&found), Plan::Scan, stats))
    }
}
