//! The BFV circuit as a coordinator's engine.

use bytes::Bytes;
use hushql_circuit::{Error, Forecast, server};
use hushql_common::plan::{Output, Plan};
use hushql_common::schema::Schema;
use hushql_common::wire::Failure;
use hushql_lattice::EvaluationKeys;

use crate::{Engine, Offsets};

/// Offsets and combine under BFV.
#[derive(Clone, Copy, Debug)]
pub struct Bfv {
    /// The costliest plan that is served, in the transforms that `explain` forecasts.
    pub max_transforms: u64,
}

impl Bfv {
    /// Serves a plan of any cost.
    pub const UNLIMITED: Self = Self {
        max_transforms: u64::MAX,
    };

    fn check_cost(self, forecast: Result<Forecast, Error>) -> Result<(), Failure> {
        let cost = forecast?.transforms;
        if cost > self.max_transforms {
            return Err(Failure::refused(format_args!(
                "the query costs {cost} transforms, over this server's limit of {}: \
                 ask for fewer rows or columns",
                self.max_transforms
            )));
        }
        Ok(())
    }
}

impl Engine for Bfv {
    type Plan = Plan;

    fn check_keys(&self, keys: &[u8]) -> Result<(), Failure> {
        EvaluationKeys::validate(keys).map_err(Failure::invalid)
    }

    fn check_query(&self, schema: &Schema, plan: &Plan, query: &[Bytes]) -> Result<(), Failure> {
        self.check_cost(server::check_query(schema, plan, query))
    }

    fn check_probe(&self, schema: &Schema, plan: &Plan, probe: &Bytes) -> Result<(), Failure> {
        server::check_probe(schema, plan, probe).map_err(Failure::from)
    }

    fn reveals_count(&self, plan: &Plan) -> bool {
        plan.reveals_count()
    }

    fn check_truncation(
        &self,
        schema: &Schema,
        before: &Plan,
        after: &Plan,
    ) -> Result<(), Failure> {
        self.check_cost(server::check_truncation(schema, before, after))
    }

    fn selects(&self, plan: &Plan) -> bool {
        plan.question.output != Output::Count
    }

    fn offsets(
        &self,
        schema: &Schema,
        plan: &Plan,
        totals: &[Vec<Bytes>],
    ) -> Result<Offsets, Failure> {
        let server::Offsets { per_task, counts } = server::offsets(schema, plan, totals)?;
        Ok(Offsets { per_task, counts })
    }

    fn combine(
        &self,
        schema: &Schema,
        plan: &Plan,
        counts: Vec<Bytes>,
        shares: &[Vec<Bytes>],
    ) -> Result<Vec<Bytes>, Failure> {
        server::combine(schema, plan, counts, shares).map_err(Failure::from)
    }
}
