//! The BFV circuit as a worker's engine.

use bytes::Bytes;
use hushql_circuit::server;
use hushql_common::plan::{Output, Plan};
use hushql_common::schema::Schema;
use hushql_common::wire::Failure;
use hushql_lattice::EvaluationKeys;

use crate::{Engine, Job, Progress};

/// Match and select under BFV, on the tuned evaluator.
#[derive(Clone, Copy, Debug)]
pub struct Bfv;

impl Engine for Bfv {
    type Plan = Plan;
    type Keys = EvaluationKeys;
    type Matched = server::Matched;
    type Progress = server::Progress;

    const KEY_MEMORY: usize = EvaluationKeys::MEMORY;

    fn check_query(&self, schema: &Schema, plan: &Plan, query: &[Bytes]) -> Result<(), Failure> {
        server::check_query(schema, plan, query)
            .map(drop)
            .map_err(Failure::from)
    }

    fn selects(&self, plan: &Plan) -> bool {
        plan.question.output != Output::Count
    }

    fn load_keys(&self, keys: &[u8]) -> Result<EvaluationKeys, Failure> {
        EvaluationKeys::from_bytes(keys).map_err(Failure::invalid)
    }

    fn run_membership(&self, job: Job<Self>, probe: &Bytes) -> Result<Vec<Bytes>, Failure> {
        task(job).run_membership(probe).map_err(Failure::from)
    }

    fn run_match(
        &self,
        job: Job<Self>,
        query: &[Bytes],
    ) -> Result<(server::Matched, Vec<Bytes>), Failure> {
        task(job).run_match(query).map_err(Failure::from)
    }

    fn truncate(
        &self,
        matched: server::Matched,
        plan: Plan,
    ) -> Result<(server::Matched, Vec<Bytes>), Failure> {
        matched.rearrange(plan).map_err(Failure::from)
    }

    fn select(&self, matched: server::Matched, offset: &[Bytes]) -> Result<Vec<Bytes>, Failure> {
        matched.select(offset).map_err(Failure::from)
    }
}

impl Progress for server::Progress {
    fn fraction(&self) -> f64 {
        server::Progress::fraction(self)
    }

    fn cancel(&self) {
        server::Progress::cancel(self);
    }
}

fn task(
    Job {
        keys,
        schema,
        plan,
        shards,
        progress,
    }: Job<Bfv>,
) -> server::Task {
    server::Task {
        keys,
        schema,
        plan,
        shards,
        progress,
    }
}
