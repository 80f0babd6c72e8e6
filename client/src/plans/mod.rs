//! The client's side of each plan, and the choice among them.

mod batch;
mod chosen;
mod index;
mod keyed;
mod read;
mod scan;
mod sums;

use std::sync::Arc;

use hushql_common::codec::Version;
use hushql_common::filter::MAX_CONSTANTS;

pub use chosen::Asking;
use chosen::Choice;
pub(crate) use chosen::Chosen;
use keyed::Keyed;

use crate::sql::Bound;
use crate::{Error, Options, Plan};

/// A look-up of up to this many bytes is cheaper than any scan or batch, which first send 20 MB of keys.
const SURELY_CHEAPER_BYTES: u64 = 8 << 20;

/// The plan for a query, on a server that speaks this version. Nothing here may depend on a constant.
pub(crate) fn choose(
    bound: &Arc<Bound>,
    version: Version,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Choice, Error> {
    let has_round_trip = options.early_abort || options.reveal_count;
    match options.plan {
        Some(Plan::Scan) => return by_scan(bound, options),
        None if has_round_trip => return by_scan(bound, options),
        Some(_) if has_round_trip => {
            return Err(Error::Refused(
                "`early_abort` and `reveal_count` belong to the scan, not to an index".into(),
            ));
        }
        Some(Plan::Read) => return read::choice(bound),
        None if bound.plain_rows.is_some() && version > Version::V1 => return read::choice(bound),
        _ => {}
    }
    let schema = bound.schema();
    let has_long_list = bound
        .scanned
        .as_ref()
        .is_ok_and(|scanned| scanned.constants.len() > MAX_CONSTANTS);
    let may_scan = options.plan.is_none()
        && schema.seal.is_none()
        && bound.scanned.is_ok()
        && !bound.is_join()
        && !has_long_list;
    let mut found = Vec::new();
    for keyed in schema
        .indexes
        .iter()
        .filter_map(|index| Keyed::new(bound, index))
    {
        found.push(match keyed.stale() {
            Some(stale) => {
                warnings.push(stale.clone());
                Err(stale)
            }
            None => by_keys(keyed, options, may_scan),
        });
    }
    let cost = |found: &Result<Choice, _>| {
        found
            .as_ref()
            .map_or(f64::INFINITY, |(_, explanation)| explanation.cost())
    };
    match found.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b))) {
        Some(Ok(best)) if may_scan && !is_surely_cheap(&best) => Ok(by_scan(bound, options)
            .ok()
            .filter(|(_, scan)| scan.cost() < best.1.cost())
            .unwrap_or(best)),
        Some(Ok(best)) => Ok(best),
        _ if may_scan => by_scan(bound, options),
        Some(Err(reason)) => Err(Error::Refused(reason)),
        None if schema.seal.is_none()
            && (options.plan.is_some()
                || bound.is_join()
                || (has_long_list && bound.wanted_index().is_some())) =>
        {
            Err(Error::Refused(no_index(bound)))
        }
        None => by_scan(bound, options),
    }
}

fn by_scan(bound: &Arc<Bound>, options: &Options) -> Result<Choice, Error> {
    bound.schema().check_unsealed().map_err(Error::Refused)?;
    let scanned = bound.scanned.clone().map_err(Error::sql)?;
    match &bound.sums {
        Some(_) if options.early_abort || options.reveal_count => Err(Error::Refused(
            "`early_abort` and `reveal_count` serve rows and COUNT(*), not other aggregates".into(),
        )),
        Some(sums) => sums::choice(bound, scanned, sums),
        None => scan::choice(bound, scanned, options),
    }
}

/// The cheaper of a look-up and a batch. If a scan may answer instead, they must be sure of room for every match.
fn by_keys(keyed: Keyed, options: &Options, may_scan: bool) -> Result<Choice, String> {
    let look_up = (options.plan != Some(Plan::Batch))
        .then(|| index::choice(keyed.clone(), options.max_rows, may_scan).ok())
        .flatten();
    match look_up {
        Some(look_up) if is_surely_cheap(&look_up) => Ok(look_up),
        Some(look_up) => Ok(batch::choice(keyed, options.max_rows, true)
            .ok()
            .filter(|(_, batch)| batch.cost() < look_up.1.cost())
            .unwrap_or(look_up)),
        None if may_scan && keyed.count() <= MAX_CONSTANTS => {
            Err("a key may have more rows than there is room for".into())
        }
        None => batch::choice(keyed, options.max_rows, may_scan),
    }
}

fn is_surely_cheap((_, explanation): &Choice) -> bool {
    explanation.plan == Plan::Index
        && explanation.bytes_up + explanation.bytes_down <= SURELY_CHEAPER_BYTES
}

fn no_index(bound: &Bound) -> String {
    let schema = bound.schema();
    let has = match &schema.key_names()[..] {
        [] => "the table has no index".into(),
        names => format!("the table has an index on {}", names.join(", and one on ")),
    };
    match bound.wanted_index() {
        Some(key) => format!(
            "no index serves this query: {has}. Its owner can make one with `hushql index {} '{}'`",
            schema.table,
            schema.key_name(key)
        ),
        None => {
            format!("no index serves this query, since it requires no = or IN on one key: {has}")
        }
    }
}
