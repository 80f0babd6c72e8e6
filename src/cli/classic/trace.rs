//! A run of one of the paper's protocols, printed as its tables are.

use std::io::{self, Write};

use hushql_classic::{Outcome, Request, Scheme};

use crate::output::{self, Format};

pub fn table(out: &mut impl Write, request: &Request, outcome: &Outcome) -> io::Result<()> {
    writeln!(
        out,
        "Insecure, for study: {}. Workers: {}.\n",
        outcome.parameters, outcome.workers_used
    )?;
    match outcome.present {
        Some(true) => writeln!(out, "The membership product is zero: the key is present.\n")?,
        Some(false) if outcome.aborted => {
            return writeln!(
                out,
                "The membership product is not zero: the key is absent. Aborted."
            );
        }
        Some(false) => writeln!(
            out,
            "The membership product is not zero: the key is absent, and all that follows is garbage.\n"
        )?,
        None => {}
    }
    let header = match request.scheme {
        Scheme::Dghv { .. } => ["record", "I", "S", "I'"],
        Scheme::Ring { .. } => ["record", "F", "G", "F'"],
    };
    let columns = request
        .records
        .iter()
        .zip(&outcome.flags)
        .zip(&outcome.ranks)
        .zip(&outcome.places);
    let rows = columns.map(|(((record, flag), rank), places)| {
        vec![record.clone(), one(flag), one(rank), many(places)]
    });
    output::write(
        out,
        Format::Table,
        &header.map(String::from),
        &rows.collect::<Vec<_>>(),
    )?;
    writeln!(
        out,
        "\nn  = {}\nR' = {}",
        one(&outcome.count),
        many(&outcome.sequence)
    )?;
    outcome
        .records
        .iter()
        .try_for_each(|records| writeln!(out, "new records = {}", many(records)))
}

fn one(value: &Option<impl ToString>) -> String {
    format!(
        "Enc({})",
        value.as_ref().map_or("garbage".into(), ToString::to_string)
    )
}

fn many(values: &[Option<impl ToString>]) -> String {
    format!(
        "({})",
        values.iter().map(one).collect::<Vec<_>>().join(", ")
    )
}

pub fn json(out: &mut impl Write, outcome: &Outcome) -> io::Result<()> {
    let absent = outcome.present == Some(false);
    let n = if absent {
        0
    } else {
        outcome.count.unwrap_or(0) as usize
    };
    let mut json = serde_json::json!({
        "insecure": true,
        "parameters": outcome.parameters,
        "workers_used": outcome.workers_used,
        "present": outcome.present,
        "aborted": outcome.aborted,
        "garbage": absent && !outcome.aborted,
        "match": outcome.flags,
        "rank": outcome.ranks,
        "places": outcome.places,
        "sequence": outcome.sequence,
        "result": outcome.sequence.iter().take(n).collect::<Vec<_>>(),
        "n": n,
    });
    if let Some(records) = &outcome.records {
        json["records"] = serde_json::json!(records);
    }
    writeln!(out, "{json}")
}
