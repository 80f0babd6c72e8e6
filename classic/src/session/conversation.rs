//! The client's conversation with the coordinator: the fast path's messages, with these contents.

use bytes::Bytes;
use hushql_client::exchange::{Exchange, Turn};
use hushql_common::shard::Table;
use hushql_common::wire::{Decision, EncryptedQuery, KeyId};

use super::keys::Owner;
use super::{Action, Host, Input, Outcome, Scheme};
use crate::engine::{Engine, read, write};
use crate::protocol::{List, Plan, Query, Share, Tally};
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
    let engine = Engine::<O::Protocol> {
        table: cells.into(),
        tally: tally.clone(),
        protocol: Default::default(),
    };
    let server = host.start(engine, table, workers).map_err(Error::failed)?;

    let all = input.records.len();
    let plan = Plan {
        protocol: owner.protocol().clone(),
        places: request.whole.then_some(all),
        rewrites: request.action != Action::Select,
    };
    let query = Query {
        key: owner.encrypt(input.query)?,
        value: input.value.map(|value| owner.encrypt(value)).transpose()?,
    };
    let query = EncryptedQuery {
        plan: plan.clone(),
        keys: KeyId::of(&[]),
        probe: write(&query.key)?.pop().filter(|_| O::CHECKS_MEMBERSHIP),
        ciphertexts: write(&query)?,
    };

    let mut outcome = Outcome {
        parameters: owner.parameters(),
        ..Outcome::default()
    };
    let (exchange, _) = Exchange::open(&*server, TABLE).map_err(Error::failed)?;
    let mut turn = exchange.query(query, &Bytes::new(), &mut |_| {});
    let (reply, stats) = loop {
        let (exchange, decision) = match turn.map_err(Error::failed)? {
            Turn::Membership(exchange, products) => {
                let product = |bytes| owner.number(&[read(std::slice::from_ref(bytes))?]);
                let present = products
                    .iter()
                    .map(product)
                    .collect::<Result<Vec<_>>>()?
                    .contains(&Some(0));
                outcome.present = Some(present);
                let abort = !present
                    && matches!(
                        request.scheme,
                        Scheme::Ring {
                            early_abort: true,
                            ..
                        }
                    );
                (
                    exchange,
                    if abort {
                        Decision::Abort
                    } else {
                        Decision::Scan
                    },
                )
            }
            Turn::Counts(exchange, count) => {
                // Garbage gives no place to cut at.
                let count = owner
                    .number(&read::<List<O::Protocol>>(&count)?)?
                    .filter(|_| outcome.present != Some(false));
                (
                    exchange,
                    Decision::Truncate(Plan {
                        places: Some(count.map_or(all, |n| n as usize)),
                        ..plan.clone()
                    }),
                )
            }
            Turn::End(reply, stats) => break (reply, stats),
        };
        turn = exchange.decide(decision, &mut |_| {});
    };
    (outcome.aborted, outcome.workers_used, outcome.operations) =
        (reply.is_empty(), stats.workers_used, tally.read());
    if let Some((count, share)) = reply.split_at_checked(1) {
        outcome.count = owner.number(&read::<List<O::Protocol>>(count)?)?;
        decrypt(owner, input, read(share)?, &mut outcome)?;
    }
    Ok(outcome)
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
