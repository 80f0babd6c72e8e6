//! Running a planned query: encrypt, converse, decrypt and check.

use std::time::Instant;

use bytes::Bytes;
use hushql_circuit::{self as circuit, Answer as Found};
use hushql_common::plan::{Output, Plan};
use hushql_common::wire::{Decision, EncryptedQuery};

use crate::exchange::{Exchange, Turn};
use crate::query::Planned;
use crate::{Answer, Error, Keys, Progress, Stats};

/// The keys of a query with a round trip must serve no other.
pub(crate) fn run(
    mut planned: Planned,
    exchange: Exchange,
    keys: &Keys,
    on_progress: &mut dyn FnMut(Progress),
) -> Result<Answer, Error> {
    let started = Instant::now();
    on_progress(Progress::Encrypting);
    let query = planned.encrypt(keys)?;
    on_progress(Progress::Scanning(0.0));
    let mut turn = exchange.query(query, &keys.evaluation, on_progress)?;
    let decrypt = |ciphertexts: &[Bytes]| keys.secret.decrypt(ciphertexts).map_err(Error::damaged);

    // Each round happens at most once, and only if it was asked for: a server gets no other reaction.
    if let Some(check) = planned.membership {
        let Turn::Membership(exchange, products) = turn else {
            return Err(out_of_turn());
        };
        if !check.is_present(&planned.bound.constants, &decrypt(&products)?) {
            let stats = Stats {
                aborted: true,
                ..abort(exchange, on_progress)?
            };
            return Ok(planned.answer(planned.nothing(), stats, started));
        }
        turn = exchange.decide(Decision::<Plan>::Scan, on_progress)?;
    }
    if planned.plan.reveals_count() {
        let Turn::Counts(exchange, counts) = turn else {
            return Err(out_of_turn());
        };
        let Found::Count(matches @ 1..) = planned.read(&decrypt(&counts)?)? else {
            return Ok(planned.answer(planned.nothing(), abort(exchange, on_progress)?, started));
        };
        planned.plan.layout =
            circuit::layout_for(&planned.schema, &planned.plan, matches).map_err(Error::circuit)?;
        turn = exchange.decide(Decision::Truncate(planned.plan.clone()), on_progress)?;
    }

    let Turn::End(reply, stats) = turn else {
        return Err(out_of_turn());
    };
    on_progress(Progress::Decrypting);
    let rows = match planned.read(&decrypt(&reply)?)? {
        Found::Count(count) => vec![vec![count.to_string()]],
        Found::Rows(rows) => rows,
        Found::Overflow { matches } => return Err(Error::Overflow { matches }),
    };
    Ok(planned.answer(rows, stats, started))
}

fn abort(exchange: Exchange, on_progress: &mut dyn FnMut(Progress)) -> Result<Stats, Error> {
    let Turn::End(_, stats) = exchange.decide(Decision::<Plan>::Abort, on_progress)? else {
        return Err(out_of_turn());
    };
    on_progress(Progress::Decrypting);
    Ok(stats)
}

fn out_of_turn() -> Error {
    Error::damaged("it came out of turn")
}

impl Planned {
    fn encrypt(&self, keys: &Keys) -> Result<EncryptedQuery, Error> {
        let constants = &self.bound.constants;
        let vectors = circuit::query_vectors(&self.plan, constants).map_err(Error::circuit)?;
        let ciphertexts = keys
            .secret
            .encrypt(&vectors, self.plan.primes)
            .map_err(Error::encryption)?;
        let probe = self.membership.map(|check| {
            keys.secret
                .encrypt_slots(&check.slots(constants), check.primes)
        });
        Ok(EncryptedQuery {
            plan: self.plan.clone(),
            keys: keys.id,
            probe: probe
                .transpose()
                .map_err(Error::encryption)?
                .map(Bytes::from),
            ciphertexts: ciphertexts.into_iter().map(Bytes::from).collect(),
        })
    }

    fn read(&self, slots: &[Vec<u32>]) -> Result<Found, Error> {
        circuit::read_reply(&self.schema, &self.plan, slots).map_err(Error::circuit)
    }

    /// The rows that a reply would hold if nothing matched.
    fn nothing(&self) -> Vec<Vec<String>> {
        match self.plan.question.output {
            Output::Count => vec![vec!["0".into()]],
            Output::Rows { .. } => Vec::new(),
        }
    }

    fn answer(&self, rows: Vec<Vec<String>>, stats: Stats, started: Instant) -> Answer {
        Answer {
            header: self.bound.header(),
            rows: self.bound.finish(&self.schema, rows),
            stats: Stats {
                elapsed: started.elapsed(),
                ..stats
            },
        }
    }
}
