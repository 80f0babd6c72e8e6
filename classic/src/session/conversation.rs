//! The client's side of the plan.

use hushql_client::Connection;
use hushql_client::machine::{Rounds, Running};
use hushql_common::limits::REPLY_BYTES;
use hushql_common::wire::{self, Step};
use hushql_table::Table;

use super::keys::Owner;
use super::{Action, Host, Input, Outcome, Scheme};
use crate::plan::{Classic, NAME, Opening, Reply, read, write};
use crate::protocol::{List, Public, Query, Share, Tally};
use crate::{Error, Result};

const TABLE: &str = "records";

pub(super) fn converse<O: Owner>(owner: &O, input: &Input, host: &impl Host) -> Result<Outcome> {
    let request = input.request;
    let cells: Vec<String> = input
        .records
        .iter()
        .map(|&record| owner.cell(record))
        .collect::<Result<_>>()?;
    let rows = cells.iter().map(|cell| vec![cell.clone()]);
    let table =
        Table::from_rows(TABLE, &["record"], rows, input.shard_rows()).map_err(Error::failed)?;
    let (tally, workers) = (Tally::default(), table.shards.len());
    let plan = Classic::<O::Protocol> {
        table: cells.into(),
        tally: tally.clone(),
        protocol: Default::default(),
    };
    let server = host.start(plan, table, workers).map_err(Error::failed)?;

    let opening = Opening {
        public: Public {
            protocol: owner.protocol().clone(),
            places: request.whole.then_some(input.records.len()),
            rewrites: request.action != Action::Select,
        },
        query: Query {
            key: owner.encrypt(input.query)?,
            value: input.value.map(|value| owner.encrypt(value)).transpose()?,
        },
        membership: O::CHECKS_MEMBERSHIP,
    };
    let query = wire::Query {
        plan: NAME.into(),
        keys: None,
        step: write(&opening)?,
    };
    let decisions = Box::new(Decisions {
        owner,
        input,
        present: None,
    });
    let (connection, session) = Connection::open(&*server, TABLE, None).map_err(Error::failed)?;
    let (mut running, frame) =
        Running::start(session, query, None, decisions).map_err(Error::failed)?;
    let reply = connection
        .finish(&mut running, frame, &mut |_| {})
        .map_err(Error::failed)?;
    let found: Reply<O::Protocol> = read(&reply.step)?;
    let mut outcome = Outcome {
        parameters: owner.parameters(),
        present: running.rounds.present,
        aborted: found.is_none(),
        workers_used: reply.stats.workers_used,
        operations: tally.read(),
        ..Outcome::default()
    };
    if let Some((count, share)) = found {
        outcome.count = owner.number(&count)?;
        decrypt(owner, input, share, &mut outcome)?;
    }
    Ok(outcome)
}

/// What the client makes of the membership products, and then of n.
struct Decisions<'a, O> {
    owner: &'a O,
    input: &'a Input<'a>,
    present: Option<bool>,
}

impl<O: Owner> Decisions<'_, O> {
    fn decide(&mut self, sent: List<O::Protocol>) -> Result<Step> {
        if O::CHECKS_MEMBERSHIP && self.present.is_none() {
            let products = sent.chunks(1).map(|product| self.owner.number(product));
            let present = products.collect::<Result<Vec<_>>>()?.contains(&Some(0));
            self.present = Some(present);
            let may_abort = matches!(
                self.input.request.scheme,
                Scheme::Ring {
                    early_abort: true,
                    ..
                }
            );
            return write(&(present || !may_abort));
        }
        // Garbage gives no place to cut at.
        let count = self
            .owner
            .number(&sent)?
            .filter(|_| self.present != Some(false));
        write(&count.map_or(self.input.records.len(), |n| n as usize))
    }
}

impl<O: Owner> Rounds for Decisions<'_, O> {
    fn expected_bytes(&self) -> usize {
        REPLY_BYTES
    }

    fn answer(&mut self, step: Step) -> std::result::Result<Step, hushql_client::Error> {
        let decision = read(&step).and_then(|sent| self.decide(sent));
        decision.map_err(|error| hushql_client::Error::Damaged(error.to_string()))
    }
}

type Ciphertext<O> = <<O as Owner>::Protocol as crate::protocol::Protocol>::Ciphertext;

fn decrypt<O: Owner>(
    owner: &O,
    input: &Input,
    share: Share<Ciphertext<O>>,
    outcome: &mut Outcome,
) -> Result<()> {
    let flag = |flag| owner.number(std::slice::from_ref(flag));
    let record = |record| {
        Ok(owner
            .record(record)?
            .map(|record| format!("{record:00$b}", input.bits())))
    };
    for row in &share.rows {
        outcome.flags.push(flag(&row.flag)?);
        outcome.ranks.push(owner.number(&row.rank)?);
        outcome
            .places
            .push(row.places.iter().map(flag).collect::<Result<_>>()?);
        if input.request.action != Action::Select {
            outcome
                .records
                .get_or_insert_default()
                .push(record(&row.record)?);
        }
    }
    outcome.sequence = share.result.iter().map(record).collect::<Result<_>>()?;
    Ok(())
}
