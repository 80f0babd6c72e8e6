//! The client's side of a `LIMIT` with no `WHERE`. Nothing is encrypted, since there is nothing to hide.

use std::sync::Arc;

use hushql_common::codec;
use hushql_common::limits::REPLY_BYTES;
use hushql_common::read::{NAME, Read};
use hushql_common::wire::Step;

use super::chosen::{Asking, Choice, Chosen, Started};
use crate::keys::QueryKeys;
use crate::machine::{Reply, Rounds};
use crate::sql::Bound;
use crate::{Answer, Error, Explanation, Plan};

struct Reading {
    bound: Arc<Bound>,
    read: Read,
    most_bytes: usize,
}

pub(super) fn choice(bound: &Arc<Bound>) -> Result<Choice, Error> {
    let schema = bound.schema();
    schema.check_unsealed().map_err(Error::Refused)?;
    let rows = bound.plain_rows.ok_or_else(|| {
        Error::Refused(
            "only a LIMIT with no WHERE, ORDER BY or aggregate is read in the clear".into(),
        )
    })?;
    let read = Read {
        rows,
        columns: bound.columns.clone(),
    };
    let most_bytes = read
        .most_bytes(schema)
        .filter(|&bytes| bytes <= REPLY_BYTES as u64);
    let most_bytes = most_bytes.ok_or_else(|| {
        Error::Refused(format!(
            "so many rows may take over {} MiB: lower the LIMIT, and go on with OFFSET",
            REPLY_BYTES >> 20
        ))
    })?;
    let explanation = Explanation {
        filter: format!("LIMIT {} OFFSET {}", rows.count, rows.first),
        columns: read
            .columns
            .iter()
            .map(|&column| schema.columns[column].name.clone())
            .collect(),
        max_rows: Some(rows.count),
        bytes_down: most_bytes,
        ..Explanation::new(Plan::Read, schema, 0)
    };
    Ok((
        Box::new(Reading {
            bound: bound.clone(),
            read,
            most_bytes: most_bytes as usize,
        }),
        explanation,
    ))
}

impl Chosen for Reading {
    fn start(self: Box<Self>, _: QueryKeys) -> Result<Started, Error> {
        Started::new(NAME, (&self.read.clone(), Vec::new()), None, self)
    }
}

impl Rounds for Reading {
    fn expected_bytes(&self) -> usize {
        self.most_bytes
    }

    fn answer(&mut self, _: Step) -> Result<Step, Error> {
        Err(Error::out_of_turn())
    }
}

impl Asking for Reading {
    fn read(self: Box<Self>, Reply { step, stats }: Reply) -> Result<Answer, Error> {
        let mut rows: Vec<Vec<String>> = Vec::new();
        for piece in &step.ciphertexts {
            rows.extend(codec::decode::<Vec<_>>(piece, self.most_bytes).map_err(Error::damaged)?);
        }
        if rows.len() as u64 != self.read.rows.count
            || rows.iter().any(|row| row.len() != self.read.columns.len())
        {
            return Err(Error::damaged("it has the wrong number of rows or cells"));
        }
        Ok(Answer::new(
            &self.bound,
            self.bound.of_plain_rows(&rows),
            Plan::Read,
            stats,
        ))
    }
}
