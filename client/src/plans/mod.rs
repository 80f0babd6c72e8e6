//! The client's side of each plan, and the choice among them.

mod plan;
mod scan;

use std::sync::Arc;

use hushql_common::schema::Schema;

pub(crate) use plan::{Asking, Plan};

use crate::sql::Bound;
use crate::{Error, Explanation, Options};

/// The plan for a query. Nothing here may depend on a constant.
pub(crate) fn choose(
    schema: Arc<Schema>,
    bound: Bound,
    options: &Options,
) -> Result<(Box<dyn Plan>, Explanation), Error> {
    let (scan, explanation) = scan::Scan::new(schema, bound, options)?;
    Ok((Box::new(scan), explanation))
}
