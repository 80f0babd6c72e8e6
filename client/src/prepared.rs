//! From SQL to a plan, and from that plan's reply to an answer.

use std::sync::Arc;

use bytes::Bytes;

use crate::keys::{FreshKeys, QueryKeys};
use crate::machine::{Reply, Running, Session};
use crate::plans::{self, Asking, Chosen};
use crate::warnings::PendingWarnings;
use crate::{Answer, Error, Explanation, Options, Parameter, sql};

/// A statement that needs its table's schema.
pub struct Parsed {
    statement: sql::Statement,
    table: String,
    options: Options,
}

impl Parsed {
    /// Parses `sql`, with a value for each `?` in it.
    pub fn new(sql: &str, parameters: &[Parameter], options: &Options) -> Result<Self, Error> {
        let statement = sql::parse(sql, parameters).map_err(Error::sql)?;
        Ok(Self {
            table: statement.table(&options.tables).map_err(Error::sql)?.into(),
            statement,
            options: options.clone(),
        })
    }

    /// The table to open.
    pub fn table(&self) -> &str {
        &self.table
    }

    /// Picks a plan, from public facts alone.
    pub fn plan(self, session: Session) -> Result<Prepared, Error> {
        let bound = self
            .statement
            .bind(&session.schema, &self.options)
            .map_err(|error| match error {
                sql::SqlError::TooManyKeys => Error::Refused(error.to_string()),
                _ => Error::sql(error),
            })?;
        let bound = Arc::new(bound);
        let mut of_planner = Vec::new();
        let (plan, explanation) =
            plans::choose(&bound, session.version, &self.options, &mut of_planner)?;
        Ok(Prepared {
            session,
            plan,
            explanation,
            warnings: PendingWarnings { bound, of_planner },
        })
    }
}

/// A query that is ready to start.
pub struct Prepared {
    session: Session,
    plan: Box<dyn Chosen>,
    explanation: Explanation,
    warnings: PendingWarnings,
}

impl Prepared {
    /// What running it will tell the server, and what it will cost.
    pub fn explain(&self) -> &Explanation {
        &self.explanation
    }

    /// What is legal in the SQL but probably not meant.
    pub fn warnings(&self) -> PendingWarnings {
        self.warnings.clone()
    }

    /// Keys for this query alone, if it needs any.
    pub fn fresh_keys(&self) -> Result<QueryKeys<'static>, Error> {
        match self.explanation.needs_keys {
            false => Ok(QueryKeys::None),
            true => FreshKeys::generate().map(QueryKeys::Fresh),
        }
    }

    /// Encrypts the query. Returns the frame to send too.
    pub fn start(self, keys: QueryKeys) -> Result<(Running<dyn Asking>, Bytes), Error> {
        let started = self.plan.start(keys)?;
        Running::start(
            self.session,
            started.query,
            started.evaluation_keys,
            started.asking,
        )
    }
}

impl Running<dyn Asking> {
    /// Decrypts and checks the reply. Close the conversation first.
    pub fn read(self, reply: Reply) -> Result<Answer, Error> {
        self.rounds.read(reply)
    }
}
