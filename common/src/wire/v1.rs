//! Version 1 of the messages, which spells out the scan's rounds, and what each means today.
//!
//! These layouts are released, and never change. `tests/released` holds their bytes.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::failure::{Failure, FailureKind};
use super::ids::{KeyId, QueryId};
use super::messages::{self as new, Step};
use super::part::{self, Span};
use crate::codec::CodecError;
use crate::filter::{Case, Test};
use crate::scan::{self, Ask, Outcome, Phase, ScanPlan, Tell};
use crate::schema::{self, Kind};
use crate::value::Spelling;

type Result<T> = std::result::Result<T, CodecError>;

/// How version 1 tells a busy server from one that is unavailable for another reason.
const BUSY: &str = "it is busy";

#[derive(Serialize, Deserialize)]
pub(super) enum Request {
    Describe { table: String },
    Query(Query),
    Keys(Bytes),
    Decide(Decision),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Decision {
    Abort,
    Scan,
    Truncate(ScanPlan),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Response {
    Schema(Schema),
    NeedKeys,
    Progress(f64),
    Reply {
        ciphertexts: Vec<Bytes>,
        workers_used: u32,
    },
    Failed(Failure),
    Membership(Vec<Bytes>),
    Counts(Vec<Bytes>),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    Match(QueryId, TablePart, Query),
    Keys(Bytes),
    Select(Vec<Bytes>),
    Membership(QueryId, TablePart, Query),
    Truncate(ScanPlan),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Report {
    NeedKeys,
    Progress(f64),
    Total(Vec<Bytes>),
    Share(Vec<Bytes>),
    Failed(Failure),
    Piece(Bytes),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Query {
    plan: ScanPlan,
    keys: KeyId,
    probe: Option<Bytes>,
    ciphertexts: Vec<Bytes>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct TablePart {
    schema: Schema,
    version: u64,
    shards: Vec<Span>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Schema {
    table: String,
    rows: u64,
    longest_row: u32,
    columns: Vec<Column>,
    null: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Column {
    name: String,
    widest: u32,
    kind: Kind,
    spelling: Spelling,
    stray: Option<String>,
}

impl Column {
    fn into_new(self) -> schema::Column {
        schema::Column {
            name: self.name,
            widest: self.widest,
            kind: self.kind,
            spelling: self.spelling,
            stray: self.stray,
            contents: Default::default(),
        }
    }

    fn from_new(column: schema::Column) -> Self {
        Self {
            name: column.name,
            widest: column.widest,
            kind: column.kind,
            spelling: column.spelling,
            stray: column.stray,
        }
    }
}

impl Schema {
    fn into_new(self) -> Arc<schema::Schema> {
        let Self {
            table,
            rows,
            longest_row,
            columns,
            null,
        } = self;
        Arc::new(schema::Schema {
            table,
            rows,
            longest_row,
            columns: columns.into_iter().map(Column::into_new).collect(),
            null,
            indexes: Vec::new(),
            seal: None,
        })
    }

    fn from_new(schema: Arc<schema::Schema>) -> Self {
        let schema::Schema {
            table,
            rows,
            longest_row,
            columns,
            null,
            indexes: _,
            seal: _,
        } = Arc::unwrap_or_clone(schema);
        Self {
            table,
            rows,
            longest_row,
            columns: columns.into_iter().map(Column::from_new).collect(),
            null,
        }
    }
}

impl TablePart {
    fn into_new(self) -> part::TablePart {
        part::TablePart {
            schema: self.schema.into_new(),
            version: self.version,
            spans: self.shards,
        }
    }
}

impl Request {
    pub(super) fn into_new(self) -> Result<new::Request> {
        Ok(match self {
            Self::Describe { table } => new::Request::Describe { table },
            Self::Query(Query {
                plan,
                keys,
                probe,
                ciphertexts,
            }) => new::Request::Query(scan_query(keys, &Ask::Query { plan, probe }, ciphertexts)?),
            Self::Keys(keys) => new::Request::Keys(keys),
            Self::Decide(decision) => {
                let ask = match decision {
                    Decision::Abort => Ask::Abort,
                    Decision::Scan => Ask::Proceed,
                    Decision::Truncate(plan) => Ask::Truncate(plan),
                };
                new::Request::Step(Step::new(&ask, Vec::new())?)
            }
        })
    }

    pub(super) fn from_new(request: new::Request) -> Result<Self> {
        Ok(match request {
            new::Request::Describe { table } => Self::Describe { table },
            new::Request::Query(new::Query {
                plan,
                keys: Some(keys),
                step,
            }) if plan == scan::NAME => match step.head()? {
                Ask::Query { plan, probe } if is_released(&plan) => {
                    let ciphertexts = step.ciphertexts;
                    Self::Query(Query {
                        plan,
                        keys,
                        probe,
                        ciphertexts,
                    })
                }
                _ => return Err(CodecError::TooNew),
            },
            new::Request::Query(_) => return Err(CodecError::TooNew),
            new::Request::Keys(keys) => Self::Keys(keys),
            new::Request::Step(step) => Self::Decide(match step.head()? {
                Ask::Abort => Decision::Abort,
                Ask::Proceed => Decision::Scan,
                Ask::Truncate(plan) => Decision::Truncate(plan),
                Ask::Query { .. } => return Err(CodecError::TooNew),
            }),
        })
    }
}

impl Response {
    pub(super) fn into_new(self) -> Result<new::Response> {
        Ok(match self {
            Self::Schema(schema) => new::Response::Schema(schema.into_new()),
            Self::NeedKeys => new::Response::NeedKeys,
            Self::Progress(fraction) => new::Response::Progress(fraction),
            Self::Reply {
                ciphertexts,
                workers_used,
            } => new::Response::Reply {
                step: Step::new(&Tell::Reply, ciphertexts)?,
                workers_used,
            },
            Self::Failed(failure)
                if failure.is_unavailable() && failure.message.starts_with(BUSY) =>
            {
                new::Response::Failed(Failure::busy(failure))
            }
            Self::Failed(failure) => new::Response::Failed(failure),
            Self::Membership(products) => {
                new::Response::Step(Step::new(&Tell::Membership { task_rows: None }, products)?)
            }
            Self::Counts(counts) => new::Response::Step(Step::new(&Tell::Counts, counts)?),
        })
    }

    pub(super) fn from_new(response: new::Response) -> Result<Self> {
        Ok(match response {
            new::Response::Schema(schema) => Self::Schema(Schema::from_new(schema)),
            new::Response::NeedKeys => Self::NeedKeys,
            new::Response::Progress(fraction) => Self::Progress(fraction),
            new::Response::Step(step) => match step.head()? {
                Tell::Membership { .. } => Self::Membership(step.ciphertexts),
                Tell::Counts => Self::Counts(step.ciphertexts),
                Tell::Reply => return Err(CodecError::TooNew),
            },
            new::Response::Reply { step, workers_used } => Self::Reply {
                ciphertexts: step.ciphertexts,
                workers_used,
            },
            new::Response::Failed(failure) => Self::Failed(of_a_released_kind(failure)),
        })
    }
}

impl Order {
    pub(super) fn into_new(self) -> Result<new::Order> {
        Ok(match self {
            Self::Match(id, part, query) => {
                let query = scan_query(query.keys, &Phase::Match(query.plan), query.ciphertexts)?;
                new::Order::Open {
                    id,
                    part: part.into_new(),
                    query,
                }
            }
            Self::Membership(id, part, query) => {
                let phase = Phase::Membership(query.plan, query.probe.unwrap_or_default());
                let query = scan_query(query.keys, &phase, Vec::new())?;
                new::Order::Open {
                    id,
                    part: part.into_new(),
                    query,
                }
            }
            Self::Keys(keys) => new::Order::Keys(keys),
            Self::Select(offset) => new::Order::Step(Step::new(&Phase::Select, offset)?),
            Self::Truncate(plan) => {
                new::Order::Step(Step::new(&Phase::Truncate(plan), Vec::new())?)
            }
        })
    }

    /// Workers are upgraded first, so a coordinator never speaks to an older one.
    pub(super) fn from_new(_: new::Order) -> Result<Self> {
        Err(CodecError::TooNew)
    }
}

impl Report {
    /// See [`Order::from_new`].
    pub(super) fn into_new(self) -> Result<new::Report> {
        Err(CodecError::TooNew)
    }

    pub(super) fn from_new(report: new::Report) -> Result<Self> {
        Ok(match report {
            new::Report::NeedKeys => Self::NeedKeys,
            new::Report::Progress(fraction) => Self::Progress(fraction),
            new::Report::Piece(piece) => Self::Piece(piece),
            new::Report::Step(step) => match step.head()? {
                Outcome::Total => Self::Total(step.ciphertexts),
                Outcome::Share => Self::Share(step.ciphertexts),
            },
            new::Report::Failed(failure) => Self::Failed(of_a_released_kind(failure)),
        })
    }
}

fn scan_query(keys: KeyId, head: &impl Serialize, ciphertexts: Vec<Bytes>) -> Result<new::Query> {
    Ok(new::Query {
        plan: scan::NAME.into(),
        keys: Some(keys),
        step: Step::new(head, ciphertexts)?,
    })
}

/// Whether a server of version 1 knows every test in the plan.
fn is_released(plan: &ScanPlan) -> bool {
    let conditions = plan.question.filter.conditions();
    conditions.iter().all(|condition| match condition.test {
        Test::OneOf { view, .. } => matches!(view.case, Case::Exact | Case::Lower | Case::Folded),
        Test::Below | Test::Between | Test::Null => true,
        Test::EndsBelow | Test::Listed | Test::Switch => false,
    })
}

fn of_a_released_kind(failure: Failure) -> Failure {
    match failure.kind {
        FailureKind::Busy | FailureKind::Missing => Failure::unavailable(failure),
        _ => failure,
    }
}
