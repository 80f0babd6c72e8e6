//! The client's side of each plan, and the choice among them.

mod chosen;
mod index;
mod scan;

use std::sync::Arc;

use hushql_common::schema::Schema;

pub(crate) use chosen::{Asking, Chosen};

use crate::sql::Bound;
use crate::{Error, Explanation, Options, Plan};

/// A look-up of up to this many bytes is cheaper than any scan, which first sends 20 MB of keys.
const SURELY_CHEAPER_BYTES: u64 = 8 << 20;

/// The plan for a query. Nothing here may depend on a constant.
pub(crate) fn choose(
    schema: Arc<Schema>,
    bound: Bound,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<(Box<dyn Chosen>, Explanation), Error> {
    let has_round_trip = options.early_abort || options.reveal_count;
    let scan = || {
        let (scan, explanation) = scan::Scan::new(schema.clone(), bound.clone(), options)?;
        Ok((Box::new(scan) as _, explanation))
    };
    match options.plan {
        Some(Plan::Scan) => return scan(),
        None if has_round_trip => return scan(),
        Some(_) if has_round_trip => {
            return Err(Error::Refused(
                "`early_abort` and `reveal_count` belong to the scan, not to an index".into(),
            ));
        }
        _ => {}
    }
    let is_forced = options.plan.is_some();
    let (look_up, explanation) =
        match index::LookUp::best(&schema, &bound, options.max_rows, is_forced, warnings) {
            Ok(found) => found,
            Err(reason) if is_forced => return Err(Error::Refused(reason)),
            Err(_) => return scan(),
        };
    if !is_forced
        && explanation.bytes_up + explanation.bytes_down > SURELY_CHEAPER_BYTES
        && let Ok(scan) = scan()
        && scan.1.cost() < explanation.cost()
    {
        return Ok(scan);
    }
    Ok((Box::new(look_up), explanation))
}
