//! The client's state machine, for a browser. `client/worker.js` carries its frames.
//!
//! Parameters, results and errors cross as JSON.

use hushql_client::machine::{Machine, Next, Opening, Parsed, PendingWarnings, QueryKeys, Running};
use hushql_client::{Error, Explanation, Options, Parameter, Plan};
use hushql_common::codec::Version;
use hushql_common::contents::Form;
use hushql_common::filter::Case;
use hushql_common::index::Index;
use hushql_common::schema::Schema;
use serde_json::{Value, json};
use wasm_bindgen::prelude::wasm_bindgen;

/// One conversation.
#[wasm_bindgen]
pub struct Exchange(State);

enum State {
    /// With no statement, it only describes the table.
    Opening(Opening, Option<Box<Parsed>>),
    Running(
        Running<dyn hushql_client::machine::Asking>,
        Box<Explanation>,
        PendingWarnings,
    ),
    /// The conversation is over, and this makes the result.
    Over(Box<dyn FnOnce() -> Result<Value, Error>>),
}

/// The version of the protocol that the module speaks.
#[wasm_bindgen(js_name = protocolVersion)]
pub fn protocol_version() -> u16 {
    Version::NEWEST as u16
}

#[wasm_bindgen]
impl Exchange {
    /// A look-up. `parameters` is an array of strings, numbers, booleans, nulls and
    /// instants, which are `{timestamp, utcOffset}`.
    pub fn query(sql: &str, parameters: &str, max_rows: u32) -> Result<Self, String> {
        let parameter = |value| match value {
            Value::String(text) => Some(Parameter::from(text)),
            Value::Number(number) => number
                .as_i128()
                .map(Into::into)
                .or(number.as_f64().map(Into::into)),
            Value::Bool(truth) => Some(truth.into()),
            Value::Null => Some(None::<bool>.into()),
            other => instant(&other),
        };
        let parameters: Option<Vec<_>> = serde_json::from_str(parameters)
            .ok()
            .and_then(|values: Vec<_>| values.into_iter().map(parameter).collect());
        let parameters = parameters.ok_or_else(|| {
            thrown(Error::Sql(
                "a parameter must be a string, a number, a boolean, a date or null".into(),
            ))
        })?;
        let parsed = Parsed::new(
            sql,
            &parameters,
            &Options::default()
                .plan(Plan::Index)
                .max_rows(max_rows.into()),
        )
        .map_err(thrown)?;
        Ok(Self(State::Opening(
            Opening::new(parsed.table()),
            Some(parsed.into()),
        )))
    }

    /// Asks only for a table's columns and keys.
    pub fn describe(table: &str) -> Self {
        Self(State::Opening(Opening::new(table), None))
    }

    /// What to send first.
    #[wasm_bindgen(js_name = firstFrame)]
    pub fn first_frame(&mut self) -> Result<Vec<u8>, String> {
        let State::Opening(opening, _) = &mut self.0 else {
            return Err(thrown(misused()));
        };
        Ok(opening.first_frame().map_err(thrown)?.into())
    }

    /// The most bytes in the server's next frame, or zero if none is due.
    #[wasm_bindgen(js_name = expectedBytes)]
    pub fn expected_bytes(&self) -> usize {
        match &self.0 {
            State::Opening(opening, _) => opening.expected_bytes(),
            State::Running(running, ..) => running.expected_bytes(),
            State::Over(_) => 0,
        }
    }

    /// Takes that frame, and returns any to send.
    pub fn receive(&mut self, frame: &[u8]) -> Result<Option<Vec<u8>>, String> {
        let answer;
        (self.0, answer) = std::mem::replace(&mut self.0, State::Over(Box::new(|| Err(misused()))))
            .after(frame)
            .map_err(thrown)?;
        Ok(answer)
    }

    /// Decrypts and checks the reply. Close the socket first.
    pub fn finish(&mut self) -> Result<String, String> {
        match std::mem::replace(&mut self.0, State::Over(Box::new(|| Err(misused())))) {
            State::Over(read) => Ok(read().map_err(thrown)?.to_string()),
            _ => Err(thrown(misused())),
        }
    }
}

impl State {
    fn after(self, frame: &[u8]) -> Result<(Self, Option<Vec<u8>>), Error> {
        match self {
            Self::Opening(mut opening, parsed) => match (opening.receive(frame)?, parsed) {
                (Next::Done(Some(session)), None) => Ok((
                    Self::Over(Box::new(move || Ok(described(&session.schema)))),
                    None,
                )),
                (Next::Done(Some(session)), Some(parsed)) => {
                    let prepared = parsed.plan(session).map_err(|error| match error {
                        Error::Refused(cause) => {
                            Error::Refused(format!("a browser does only look-ups, and {cause}"))
                        }
                        other => other,
                    })?;
                    if prepared.explain().needs_keys {
                        return Err(Error::Refused("a browser does only look-ups, and so many keys need a batch: ask for fewer, or use the command or Python".into()));
                    }
                    let explanation = prepared.explain().clone();
                    let warnings = prepared.warnings();
                    let (running, frame) = prepared.start(QueryKeys::None)?;
                    Ok((
                        Self::Running(running, explanation.into(), warnings),
                        Some(frame.into()),
                    ))
                }
                (Next::Done(None), _) => {
                    Err(Error::Refused("the server is too old for a browser".into()))
                }
                (_, parsed) => Ok((Self::Opening(opening, parsed), None)),
            },
            Self::Running(mut running, explanation, warnings) => match running.receive(frame)? {
                Next::Wait(_) => Ok((Self::Running(running, explanation, warnings), None)),
                Next::Send(frame) | Next::SendKeys(frame) => Ok((
                    Self::Running(running, explanation, warnings),
                    Some(frame.into()),
                )),
                Next::Done(reply) => {
                    let read = move || {
                        let answer = running.read(reply)?;
                        let seen = json!({
                            "plan": answer.stats.plan.to_string(), "table": explanation.table, "filter": explanation.filter, "isSealed": explanation.is_sealed,
                            "bytesUp": answer.stats.bytes_up, "bytesDown": answer.stats.bytes_down,
                        });
                        Ok(
                            json!({ "columns": answer.header, "rows": answer.rows, "warnings": warnings.word(), "seen": seen }),
                        )
                    };
                    Ok((Self::Over(Box::new(read)), None))
                }
            },
            Self::Over(_) => Err(misused()),
        }
    }
}

fn instant(value: &Value) -> Option<Parameter> {
    let timestamp = value.get("timestamp")?.as_str()?;
    let utc_offset = value.get("utcOffset")?.as_i64()?.try_into().ok()?;
    Some(Parameter::instant(timestamp.into(), utc_offset))
}

/// Each key comes with the statement that finds a value by it, which for networks and hosts finds what holds the value too.
fn described(schema: &Schema) -> Value {
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    let key = |Index { key, .. }: &Index| {
        let test = match (key.case, schema.form(key.column)) {
            (Case::Domain, _) | (Case::Exact, Form::Networks(..)) => ">>= ?",
            (Case::Lower, _) => "= lower(?)",
            _ => "= ?",
        };
        let subject = key.case.around(&quoted(&schema.columns[key.column].name));
        json!({ "name": schema.key_name(*key), "sql": format!("SELECT * FROM {} WHERE {subject} {test}", quoted(&schema.table)) })
    };
    json!({ "name": schema.table, "rows": schema.rows, "isSealed": schema.seal.is_some(), "columns": schema.header(), "keys": schema.indexes.iter().map(key).collect::<Vec<_>>() })
}

fn thrown(error: Error) -> String {
    let matches = if let Error::Overflow { matches, .. } = error {
        Some(matches)
    } else {
        None
    };
    json!({ "kind": error.kind(), "message": error.to_string().replace("`max_rows`", "maxRows"), "matches": matches }).to_string()
}

fn misused() -> Error {
    Error::Damaged("it came out of turn".into())
}
