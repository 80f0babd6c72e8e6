//! The blocking interface: a client, and its prepared queries.

use std::fmt;
use std::sync::OnceLock;
use std::time::Instant;

use super::connection::Connection;
use super::transport::Transport;
use crate::machine::{Parsed, PendingWarnings, Prepared, QueryKeys};
use crate::{Answer, Error, Explanation, Keys, Options, Parameter, Progress};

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
        self.prepare_with(sql, &[], options)
    }

    /// Like [`Client::prepare`], with a value for each `?` in `sql`. A value is never read as SQL.
    pub fn prepare_with(
        &self,
        sql: &str,
        parameters: &[Parameter],
        options: &Options,
    ) -> Result<Query, Error> {
        let parsed = Parsed::new(sql, parameters, options)?;
        let (connection, session) =
            Connection::open(&*self.transport, parsed.table(), options.timeout)?;
        Ok(Query {
            connection,
            prepared: parsed.plan(session)?,
            worded_warnings: OnceLock::new(),
        })
    }
}

/// A planned query, tied to the version of the table that it was planned for.
pub struct Query {
    connection: Connection,
    prepared: Prepared,
    worded_warnings: OnceLock<Vec<String>>,
}

impl Query {
    /// What running this query will tell the server, and what it will cost.
    pub fn explain(&self) -> &Explanation {
        self.prepared.explain()
    }

    /// What is legal in the SQL but probably not meant. It may quote the constants.
    ///
    /// The server is waiting meanwhile, and can time whatever depends on these: a made-up schema
    /// can make only a guessed constant give a warning. So prefer [`Answer::warnings`].
    pub fn warnings(&self) -> &[String] {
        self.worded_warnings
            .get_or_init(|| self.prepared.warnings().word())
    }

    /// The same warnings, to be worded once the query is over, however it ends. This is for the
    /// command and the bindings, and is not part of the stable interface.
    #[doc(hidden)]
    pub fn pending_warnings(&self) -> PendingWarnings {
        self.prepared.warnings()
    }

    /// Encrypts the constants, waits for the reply, and decrypts and checks it.
    ///
    /// Nothing is retried. A caller that reacts to the outcome in a way that the server can see,
    /// for instance by asking again after [`Error::Overflow`], tells it something of that outcome.
    /// The keys go unused unless [`Explanation::reuses_keys`].
    pub fn run(self, keys: &Keys) -> Result<Answer, Error> {
        self.run_with_progress(keys, |_| {})
    }

    /// Like [`Query::run`], and calls `on_progress` on this thread along the way.
    pub fn run_with_progress(
        self,
        keys: &Keys,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Answer, Error> {
        match self.explain().reuses_keys() {
            true => self.run_under(QueryKeys::Reused(keys), &mut on_progress),
            false => self.run_with_fresh_keys(on_progress),
        }
    }

    /// Like [`Query::run_with_progress`], under keys that are made for this query alone.
    pub fn run_with_fresh_keys(
        self,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Answer, Error> {
        let keys = self.prepared.fresh_keys()?;
        self.run_under(keys, &mut on_progress)
    }

    fn run_under(
        self,
        keys: QueryKeys,
        on_progress: &mut dyn FnMut(Progress),
    ) -> Result<Answer, Error> {
        let started = Instant::now();
        on_progress(Progress::Encrypting);
        let warnings = self.prepared.warnings();
        let (mut running, frame) = self.prepared.start(keys)?;
        on_progress(Progress::Scanning(0.0));
        let reply = self.connection.finish(&mut running, frame, on_progress)?;
        on_progress(Progress::Decrypting);
        let mut answer = running.read(reply)?;
        answer.warnings = warnings.word();
        answer.stats.elapsed = started.elapsed();
        Ok(answer)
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
            .field("explanation", self.explain())
            .finish_non_exhaustive()
    }
}
