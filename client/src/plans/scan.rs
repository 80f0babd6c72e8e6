//! The client's side of the scan, with its two optional round trips.
//!
//! Each round trip happens at most once, and only if it was asked for. What is decrypted in one
//! decides between the ordinary answers and nothing else: a failure is an abort like any other,
//! after the same work, and is reported once the conversation is closed.

use std::sync::Arc;

use bytes::Bytes;
use hushql_circuit::{self as circuit, Answer as Found, Membership};
use hushql_common::limits::{self, MAX_TASKS};
use hushql_common::question::{Output, Question, round_rows};
use hushql_common::scan::{Ask, Layout, NAME, ScanPlan, Tell};
use hushql_common::wire::Step;
use hushql_lattice::format::Kind;
use hushql_lattice::sample;
use hushql_lattice::secret::SecretKey;

use super::chosen::{Asking, Choice, Chosen, Started};
use crate::keys::QueryKeys;
use crate::machine::{Reply, Rounds};
use crate::sql::{Bound, Scanned};
use crate::{Answer, Error, Explanation, Options, Plan, Stats};

struct Scan {
    bound: Arc<Bound>,
    scanned: Scanned,
    plan: ScanPlan,
    /// Until that round trip is over.
    membership: Option<Membership>,
}

struct Scanning {
    scan: Scan,
    secret: Arc<SecretKey>,
    /// What the counts choose from. They are planned beforehand, since planning takes a time that
    /// would depend on the count.
    layouts: Vec<(u64, Layout)>,
    aborted: Option<Abort>,
}

/// Why the client called the query off.
enum Abort {
    Absent,
    NoMatch,
    Failed(Error),
}

pub(super) fn choice(
    bound: &Arc<Bound>,
    scanned: Scanned,
    options: &Options,
) -> Result<Choice, Error> {
    let schema = bound.schema();
    let with_room =
        |rows| circuit::plan(schema, &with_rows(&scanned.question, rows), sample::bytes());
    let mut plan = match round_rows(options.max_rows) {
        round if round == options.max_rows => with_room(round),
        round => with_room(round).or_else(|_| with_room(options.max_rows)),
    }
    .map_err(Error::circuit)?;
    plan.question = with_rows(&plan.question, 0);
    if options.reveal_count {
        plan.layout = Layout::COUNTS;
    }
    let membership = options.early_abort.then(|| Membership::new(schema, &plan));
    let membership = membership.transpose().map_err(Error::circuit)?;
    let forecast = circuit::forecast(schema, &plan).map_err(Error::circuit)?;
    let explanation = Explanation::of_scan(schema, &scanned.question, &plan, &forecast, membership);
    check_size("query", explanation.bytes_up, limits::QUERY_BYTES)?;
    check_size("reply", forecast.bytes_down, limits::REPLY_BYTES)?;
    Ok((
        Box::new(Scan {
            bound: bound.clone(),
            scanned,
            plan,
            membership,
        }),
        explanation,
    ))
}

impl Scan {
    /// The ciphertexts in the counts or the reply, whichever is next.
    fn ciphertexts_due(&self) -> usize {
        circuit::reply_ciphertexts(
            self.bound.schema(),
            &self.plan.question.output,
            self.plan.layout,
        )
    }

    /// The most membership products, however the rows are split into tasks.
    fn most_products(&self, check: Membership) -> usize {
        let tasks = self.bound.schema().rows.clamp(1, MAX_TASKS as u64);
        tasks as usize * (check.products_due(self.bound.schema().rows.div_ceil(tasks)) + 1)
    }

    /// Whether the tasks cover the table, and each sent all its products.
    fn are_all_products(
        &self,
        check: Membership,
        task_rows: Option<Vec<u64>>,
        sent: usize,
    ) -> bool {
        let (rows, most) = (self.bound.schema().rows, self.most_products(check));
        let Some(task_rows) = task_rows else {
            return (usize::from(rows > 0)..=most).contains(&sent);
        };
        let due = task_rows.iter().map(|&rows| check.products_due(rows));
        task_rows
            .iter()
            .try_fold(0u64, |sum, &rows| sum.checked_add(rows))
            == Some(rows)
            && due.sum::<usize>() == sent
            && sent <= most
    }
}

impl Chosen for Scan {
    fn start(self: Box<Self>, keys: QueryKeys) -> Result<Started, Error> {
        let Self {
            bound,
            scanned,
            plan,
            membership,
        } = &*self;
        let keys = keys.for_query(membership.is_some() || plan.reveals_count())?;
        let vectors = circuit::query_vectors(plan, &scanned.constants).map_err(Error::circuit)?;
        let ciphertexts =
            (keys.secret.encrypt(&vectors, plan.primes)).map_err(Error::encryption)?;
        let probe = membership.map(|check| {
            keys.secret
                .encrypt_slots(&check.slots(&scanned.constants), check.primes)
        });
        let ask = Ask::Query {
            plan: plan.clone(),
            probe: probe
                .transpose()
                .map_err(Error::encryption)?
                .map(Bytes::from),
        };

        let layouts = match plan.reveals_count() {
            true => circuit::layouts_by_rows(bound.schema(), plan).map_err(Error::circuit)?,
            false => Vec::new(),
        };
        let scanning = Scanning {
            scan: *self,
            secret: keys.secret.clone(),
            layouts,
            aborted: None,
        };
        Started::new(
            NAME,
            (&ask, ciphertexts.into_iter().map(Bytes::from).collect()),
            Some(keys),
            Box::new(scanning),
        )
    }
}

impl Rounds for Scanning {
    fn expected_bytes(&self) -> usize {
        let ciphertexts = match (&self.aborted, self.scan.membership) {
            (Some(_), _) => 0,
            (None, Some(check)) => self.scan.most_products(check),
            (None, None) => self.scan.ciphertexts_due(),
        };
        ciphertexts.saturating_mul(Kind::Reply.bytes())
    }

    fn answer(&mut self, step: Step) -> Result<Step, Error> {
        let (tell, sent) = (step.head().map_err(Error::damaged)?, step.ciphertexts);
        let decision = match (tell, self.scan.membership.take(), &self.aborted) {
            (Tell::Membership { task_rows }, Some(check), None) => {
                if !self.scan.are_all_products(check, task_rows, sent.len()) {
                    return Err(Error::damaged(
                        "it has the wrong number of membership products",
                    ));
                }
                self.after_membership(check, &sent)
            }
            (Tell::Counts, None, None) if self.scan.plan.reveals_count() => {
                self.check_count(&sent)?;
                self.after_counts(&sent)
            }
            _ => return Err(Error::out_of_turn()),
        };
        let ask = decision.unwrap_or_else(|cause| {
            self.aborted = Some(cause);
            Ask::Abort
        });
        Step::new(&ask, Vec::new()).map_err(Error::encryption)
    }
}

impl Scanning {
    fn after_membership(&self, check: Membership, products: &[Bytes]) -> Result<Ask, Abort> {
        let products = self.decrypt(products).map_err(Abort::Failed)?;
        match check.is_present(&self.scan.scanned.constants, &products) {
            true => Ok(Ask::Proceed),
            false => Err(Abort::Absent),
        }
    }

    fn after_counts(&mut self, counts: &[Bytes]) -> Result<Ask, Abort> {
        let Found::Count(matches @ 1..) = self.found(counts).map_err(Abort::Failed)? else {
            return Err(Abort::NoMatch);
        };
        let Some(&(_, layout)) = self.layouts.iter().find(|&&(rows, _)| rows >= matches) else {
            return Err(Abort::Failed(Error::Refused(format!(
                "{matches} rows match, and no reply can hold so many: select fewer columns, or use fewer conditions"
            ))));
        };
        self.scan.plan.layout = layout;
        Ok(Ask::Truncate(self.scan.plan.clone()))
    }

    fn check_count(&self, ciphertexts: &[Bytes]) -> Result<(), Error> {
        match (ciphertexts.len(), self.scan.ciphertexts_due()) {
            (sent, due) if sent == due => Ok(()),
            (sent, due) => Err(Error::damaged(format_args!(
                "it has {sent} ciphertexts, not {due}"
            ))),
        }
    }

    fn decrypt(&self, ciphertexts: &[Bytes]) -> Result<Vec<Vec<u32>>, Error> {
        self.secret.decrypt(ciphertexts).map_err(Error::damaged)
    }

    fn found(&self, ciphertexts: &[Bytes]) -> Result<Found, Error> {
        let Scan { bound, plan, .. } = &self.scan;
        circuit::read_reply(bound.schema(), plan, &self.decrypt(ciphertexts)?)
            .map_err(Error::circuit)
    }
}

impl Asking for Scanning {
    fn read(mut self: Box<Self>, Reply { step, stats }: Reply) -> Result<Answer, Error> {
        let aborted = matches!(self.aborted, Some(Abort::Absent));
        let found = match (self.aborted.take(), &self.scan.plan.question.output) {
            (Some(Abort::Failed(error)), _) => return Err(error),
            (Some(_), Output::Count) => Found::Count(0),
            (Some(_), Output::Rows { .. }) => Found::Rows(Vec::new()),
            (None, _) if self.scan.membership.is_some() || self.scan.plan.reveals_count() => {
                return Err(Error::out_of_turn());
            }
            (None, _) => {
                self.check_count(&step.ciphertexts)?;
                self.found(&step.ciphertexts)?
            }
        };
        let bound = &self.scan.bound;
        let rows = match found {
            Found::Count(count) => bound.of_count(count),
            Found::Rows(rows) => bound.of_columns(&rows),
            Found::Overflow { matches } => return Err(Error::overflow(matches)),
        };
        Ok(Answer::new(
            bound,
            rows,
            Plan::Scan,
            Stats { aborted, ..stats },
        ))
    }
}

/// The same question, with room for this many rows.
fn with_rows(question: &Question, rows: u64) -> Question {
    let mut question = question.clone();
    if let Output::Rows { max_rows, .. } = &mut question.output {
        *max_rows = rows;
    }
    question
}

pub(super) fn check_size(what: &str, bytes: u64, limit: usize) -> Result<(), Error> {
    if bytes > limit as u64 {
        return Err(Error::Refused(format!(
            "the {what} would take {bytes} bytes, over the limit of {limit}"
        )));
    }
    Ok(())
}
