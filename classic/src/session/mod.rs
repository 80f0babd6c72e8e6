//! A whole run: keys, the table, the conversation with the actors, and decryption.

mod conversation;
mod keys;

use std::collections::BTreeMap;

use hushql_client::Transport;
use hushql_table::Table;

use crate::{Error, MAX_BITS, MAX_RECORDS, Operations, Result, Step};

/// Starts a coordinator and workers in this process.
pub trait Host {
    /// Serves the table with this plan on both sides.
    fn start(
        &self,
        plan: impl hushql_coordinator::Plan + hushql_worker::Plan + 'static,
        table: Table,
        workers: usize,
    ) -> std::io::Result<Box<dyn Transport>>;
}

/// One of the paper's two schemes, with its protocol.
#[derive(Clone, Copy, Debug)]
pub enum Scheme {
    /// DGHV, and Gahi's protocol.
    Dghv {
        /// The paper's sizes for this λ, or if `None` sizes derived from the circuit.
        lambda: Option<u8>,
    },
    /// The ring scheme, and Homomorphic Query Processing.
    Ring {
        /// The index of the cyclotomic polynomial.
        cyclotomic: u32,
        /// The bits that are encrypted at a time.
        block_bits: usize,
        /// Stop if the membership product says that the key is absent.
        early_abort: bool,
    },
}

/// What is done to the matching records besides returning them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Nothing.
    Select,
    /// They become these bits.
    Update(String),
    /// They become zero.
    Delete,
}

/// A run's input. Records and keys are strings of 0 and 1, all of one length.
#[derive(Clone, Debug)]
pub struct Request {
    /// The scheme.
    pub scheme: Scheme,
    /// The table.
    pub records: Vec<String>,
    /// The key.
    pub query: String,
    /// See [`Action`].
    pub action: Action,
    /// The most workers to shard the records over.
    pub workers: usize,
    /// Return all of R', so that the server does not learn n.
    pub whole: bool,
}

/// Everything that a run decrypts. `None` is garbage: a plaintext that is no number or no record.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// The sizes in use.
    pub parameters: String,
    /// What the membership product says, under the ring scheme. If `false`, all else is garbage.
    pub present: Option<bool>,
    /// Whether the run stopped at that.
    pub aborted: bool,
    /// I, or F.
    pub flags: Vec<Option<u32>>,
    /// S, or G.
    pub ranks: Vec<Option<u32>>,
    /// I', or F', for each record.
    pub places: Vec<Vec<Option<u32>>>,
    /// R', as it was returned.
    pub sequence: Vec<Option<String>>,
    /// n.
    pub count: Option<u32>,
    /// The table after an update or a delete.
    pub records: Option<Vec<Option<String>>>,
    /// The workers that had records.
    pub workers_used: u32,
    /// The server's operations.
    pub operations: BTreeMap<Step, Operations>,
}

/// Runs a request on real ciphertexts, through the actors.
pub fn run(request: &Request, host: &impl Host) -> Result<Outcome> {
    let (records, query) = (
        request.parse_records()?,
        request.parse("query", &request.query)?,
    );
    let value = match &request.action {
        Action::Update(bits) => Some(request.parse("update", bits)?),
        _ => None,
    };
    let input = Input {
        request,
        records,
        query,
        value,
    };
    match request.scheme {
        Scheme::Dghv { lambda } => {
            conversation::converse(&keys::Dghv::new(&input, lambda)?, &input, host)
        }
        Scheme::Ring { .. } if request.action != Action::Select => Err(Error::Refused(
            "the paper defines update and delete for the DGHV scheme alone".into(),
        )),
        Scheme::Ring {
            cyclotomic,
            block_bits,
            ..
        } => conversation::converse(
            &keys::Ring::new(&input, cyclotomic, block_bits)?,
            &input,
            host,
        ),
    }
}

/// A checked request.
struct Input<'a> {
    request: &'a Request,
    records: Vec<u32>,
    query: u32,
    value: Option<u32>,
}

impl Input<'_> {
    fn bits(&self) -> usize {
        self.request.query.len()
    }

    fn shard_rows(&self) -> usize {
        self.records.len().div_ceil(self.request.workers.max(1))
    }
}

impl Request {
    fn parse_records(&self) -> Result<Vec<u32>> {
        if !(1..=MAX_RECORDS).contains(&self.records.len()) {
            let count = self.records.len();
            return Err(Error::Refused(format!(
                "there are {count} records, and the limit is 1 to {MAX_RECORDS}"
            )));
        }
        self.records
            .iter()
            .map(|record| self.parse("record", record))
            .collect()
    }

    fn parse(&self, what: &str, bits: &str) -> Result<u32> {
        let cause = if bits.is_empty() || bits.bytes().any(|bit| !matches!(bit, b'0' | b'1')) {
            "is not a string of 0 and 1".into()
        } else if bits.len() > MAX_BITS {
            format!("is over the limit of {MAX_BITS} bits")
        } else if bits.len() != self.query.len() {
            format!(
                "has {} bits, and the query has {}",
                bits.len(),
                self.query.len()
            )
        } else {
            return Ok(bits
                .bytes()
                .fold(0, |value, bit| 2 * value + u32::from(bit - b'0')));
        };
        Err(Error::Refused(format!("the {what} {bits:?} {cause}")))
    }
}
