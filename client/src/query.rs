//! From SQL to a plan, and from a plan to checked rows.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use hushql_circuit as circuit;
use hushql_common::limits;
use hushql_common::plan::Plan;
use hushql_common::schema::Schema;
use hushql_common::wire::EncryptedQuery;

use crate::exchange::Exchange;
use crate::{Answer, Error, Explanation, Keys, Progress, Transport, sql};

/// Asks one server questions that it cannot read. Calls block, and may come from many threads.
pub struct Client {
    transport: Box<dyn Transport>,
}

impl Client {
    /// A client of the server behind `transport`.
    pub fn new(transport: impl Transport + 'static) -> Self {
        Self {
            transport: Box::new(transport),
        }
    }

    /// Parses `sql`, fetches its table's schema, and plans the query. So far the server has
    /// learnt only the table's name.
    pub fn prepare(&self, sql: &str, options: &Options) -> Result<Query, Error> {
        let statement = sql::parse(sql).map_err(Error::sql)?;
        let (exchange, schema) = Exchange::open(&*self.transport, statement.table())?;
        let bound = statement
            .bind(&schema, options.max_rows)
            .map_err(Error::sql)?;
        let plan =
            circuit::plan(&schema, &bound.question, rand::random()).map_err(Error::circuit)?;
        let forecast = circuit::forecast(&schema, &plan).map_err(Error::circuit)?;
        check_size("query", forecast.bytes_up, limits::QUERY_BYTES)?;
        check_size("reply", forecast.bytes_down, limits::REPLY_BYTES)?;
        let explanation = Explanation::new(&schema, &plan, &forecast);
        Ok(Query {
            exchange,
            schema,
            bound,
            plan,
            explanation,
        })
    }
}

/// The public choices about a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    max_rows: u64,
}

impl Options {
    /// The rows that a reply has room for unless [`Options::max_rows`] says otherwise.
    pub const DEFAULT_MAX_ROWS: u64 = 100;

    /// Makes room in the reply for this many rows. It is no cut: all matches are returned when
    /// they fit, and otherwise the query ends in [`Error::Overflow`].
    #[must_use]
    pub fn max_rows(mut self, max_rows: u64) -> Self {
        self.max_rows = max_rows;
        self
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_rows: Self::DEFAULT_MAX_ROWS,
        }
    }
}

/// A planned query, tied to the version of the table that it was planned for.
pub struct Query {
    exchange: Exchange,
    schema: Arc<Schema>,
    bound: sql::Bound,
    plan: Plan,
    explanation: Explanation,
}

impl Query {
    /// What running this query will tell the server, and what it will cost.
    pub fn explain(&self) -> &Explanation {
        &self.explanation
    }

    /// What is legal in the SQL but probably not meant. It may quote the constants.
    pub fn warnings(&self) -> &[String] {
        self.bound.warnings()
    }

    /// Encrypts the constants, waits for the reply, and decrypts and checks it.
    ///
    /// Nothing is retried. A caller that reacts to the outcome in a way that the server can see,
    /// for instance by asking again after [`Error::Overflow`], tells it something of that outcome.
    pub fn run(self, keys: &Keys) -> Result<Answer, Error> {
        self.run_with_progress(keys, |_| {})
    }

    /// Like [`Query::run`], and calls `on_progress` on this thread along the way.
    pub fn run_with_progress(
        self,
        keys: &Keys,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Answer, Error> {
        let started = Instant::now();
        on_progress(Progress::Encrypting);
        let query = self.encrypt(keys)?;

        on_progress(Progress::Scanning(0.0));
        let (reply, mut stats) = self
            .exchange
            .query(query, &keys.evaluation, &mut on_progress)?;

        on_progress(Progress::Decrypting);
        let slots = keys.secret.decrypt(&reply).map_err(Error::damaged)?;
        let rows =
            match circuit::read_reply(&self.schema, &self.plan, &slots).map_err(Error::circuit)? {
                circuit::Answer::Count(count) => vec![vec![count.to_string()]],
                circuit::Answer::Rows(rows) => self.bound.finish(&self.schema, rows),
                circuit::Answer::Overflow { matches } => return Err(Error::Overflow { matches }),
            };
        stats.elapsed = started.elapsed();
        Ok(Answer {
            header: self.bound.header(),
            rows,
            stats,
        })
    }

    fn encrypt(&self, keys: &Keys) -> Result<EncryptedQuery, Error> {
        let vectors = circuit::query_vectors(&self.schema, &self.plan, &self.bound.constants)
            .map_err(Error::circuit)?;
        let ciphertexts = keys
            .secret
            .encrypt(&vectors, self.plan.primes)
            .map_err(Error::encryption)?;
        Ok(EncryptedQuery {
            plan: self.plan.clone(),
            keys: keys.id,
            ciphertexts: ciphertexts.into_iter().map(Bytes::from).collect(),
        })
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}

// Written out so that the constants stay out of logs.
impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query")
            .field("explanation", &self.explanation)
            .finish_non_exhaustive()
    }
}

fn check_size(what: &str, bytes: u64, limit: usize) -> Result<(), Error> {
    if bytes > limit as u64 {
        return Err(Error::Refused(format!(
            "the {what} would take {bytes} bytes, over the limit of {limit}"
        )));
    }
    Ok(())
}
