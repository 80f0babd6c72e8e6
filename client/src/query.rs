//! From SQL to a plan, and from a plan to checked rows.

use std::fmt;
use std::sync::Arc;

use hushql_circuit::{self as circuit, Membership};
use hushql_common::limits;
use hushql_common::plan::{Layout, Plan};
use hushql_common::schema::Schema;

use crate::exchange::Exchange;
use crate::run::run;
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
        let mut plan =
            circuit::plan(&schema, &bound.question, rand::random()).map_err(Error::circuit)?;
        if options.reveal_count {
            plan.layout = Layout::COUNTS;
        }
        let membership = options.early_abort.then(|| Membership::new(&schema, &plan));
        let membership = membership.transpose().map_err(Error::circuit)?;
        let forecast = circuit::forecast(&schema, &plan).map_err(Error::circuit)?;
        let explanation = Explanation::new(&schema, &plan, &forecast, membership);
        check_size("query", explanation.bytes_up, limits::QUERY_BYTES)?;
        check_size("reply", forecast.bytes_down, limits::REPLY_BYTES)?;
        let planned = Planned {
            schema,
            bound,
            plan,
            membership,
        };
        Ok(Query {
            exchange,
            planned,
            explanation,
        })
    }
}

/// The public choices about a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    max_rows: u64,
    early_abort: bool,
    reveal_count: bool,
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

    /// Checks first whether the constant of a required equality is in the table at all, and skips
    /// the scan if not. **The server learns which.**
    #[must_use]
    pub fn early_abort(mut self, early_abort: bool) -> Self {
        self.early_abort = early_abort;
        self
    }

    /// Decrypts the number of matches first, and asks for a reply of just the size that they
    /// need, whatever [`Options::max_rows`] says. **The server learns roughly that number.**
    #[must_use]
    pub fn reveal_count(mut self, reveal_count: bool) -> Self {
        self.reveal_count = reveal_count;
        self
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_rows: Self::DEFAULT_MAX_ROWS,
            early_abort: false,
            reveal_count: false,
        }
    }
}

/// A planned query, tied to the version of the table that it was planned for.
pub struct Query {
    exchange: Exchange,
    planned: Planned,
    explanation: Explanation,
}

pub(crate) struct Planned {
    pub schema: Arc<Schema>,
    pub bound: sql::Bound,
    pub plan: Plan,
    pub membership: Option<Membership>,
}

impl Query {
    /// What running this query will tell the server, and what it will cost.
    pub fn explain(&self) -> &Explanation {
        &self.explanation
    }

    /// What is legal in the SQL but probably not meant. It may quote the constants.
    pub fn warnings(&self) -> &[String] {
        self.planned.bound.warnings()
    }

    /// Encrypts the constants, waits for the reply, and decrypts and checks it.
    ///
    /// Nothing is retried. A caller that reacts to the outcome in a way that the server can see,
    /// for instance by asking again after [`Error::Overflow`], tells it something of that outcome.
    /// A query with a round trip does react, so it makes keys of its own and leaves these unused.
    pub fn run(self, keys: &Keys) -> Result<Answer, Error> {
        self.run_with_progress(keys, |_| {})
    }

    /// Like [`Query::run`], and calls `on_progress` on this thread along the way.
    pub fn run_with_progress(
        self,
        keys: &Keys,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Answer, Error> {
        if self.explanation.has_round_trip() {
            return self.run_with_fresh_keys(on_progress);
        }
        run(self.planned, self.exchange, keys, &mut on_progress)
    }

    /// Like [`Query::run_with_progress`], under keys that are made for this query alone.
    pub fn run_with_fresh_keys(
        self,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Answer, Error> {
        run(
            self.planned,
            self.exchange,
            &Keys::generate()?,
            &mut on_progress,
        )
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
