//! Checks a plan for sums, says what it takes, and finds the cheapest.

use hushql_common::filter::Filter;
use hushql_common::limits::{MAX_TASKS, REPLY_BYTES};
use hushql_common::question::{Output, Question};
use hushql_common::scan::Salt;
use hushql_common::schema::{Domain, Kind as ColumnKind, Schema};
use hushql_common::sums::{Grouping, MAX_GROUPINGS, MAX_GROUPS, MAX_MEASURES, SumsPlan};
use hushql_lattice::footprint::LIMB_BYTES;
use hushql_lattice::format::Kind;
use hushql_lattice::params::{SHARE_PRIMES, SLOTS};
use hushql_lattice::{Estimate, Evaluator, Noise};

use super::digits::{Digits, bounds};
use super::lanes::{self, MAX_DEPTH};
use super::task::{VECTORS_HELD, for_products};
use crate::planner::forecast::{check_question, of_flags, require};
use crate::planner::search::flag_circuits;
use crate::{Error, Forecast, Load, Result};

/// The cheapest plan within the noise budget.
pub fn plan(
    schema: &Schema,
    filter: &Filter,
    groupings: Vec<Grouping>,
    salt: Salt,
) -> Result<SumsPlan> {
    let question = Question {
        filter: filter.clone(),
        output: Output::Count,
    };
    check_question(schema, &question)?;
    if groupings.len() > MAX_GROUPINGS
        || groupings
            .iter()
            .any(|grouping| grouping.measures.len() > MAX_MEASURES)
    {
        return Err(Error::Refused(format!(
            "the query is over the limit of {MAX_MEASURES} summed products, or of {MAX_GROUPINGS} ways to group rows: split it into several"
        )));
    }
    let mut circuits = flag_circuits(schema, &question, salt)?.into_iter();
    match circuits.find(|(_, flags)| product(flags.noise).1 >= 0.0) {
        Some((scan, _)) => Ok(SumsPlan { scan, groupings }),
        None => Err(Error::Refused("the WHERE clause is too deep for the noise budget: use fewer conditions, or equalities in place of ranges".into())),
    }
}

/// Checks that a plan, which may come from a peer, is well formed and within the noise budget. The bytes down
/// are a bound where the number of groups is not known.
pub fn forecast(schema: &Schema, plan: &SumsPlan) -> Result<Forecast> {
    require(
        plan.scan.question.output == Output::Count,
        "it asks for rows",
    )?;
    let mut whole = crate::forecast(schema, &plan.scan)?;
    let are_columns = |list: &[usize]| {
        list.is_sorted_by(|a, b| a < b)
            && list.last().is_none_or(|&last| last < schema.columns.len())
    };
    let fits = |Grouping { columns, measures }: &Grouping| {
        are_columns(columns)
            && measures.len() <= MAX_MEASURES
            && measures.iter().all(|measure| {
                are_columns(&measure.present)
                    && measure.factors.len() <= MAX_MEASURES
                    && measure
                        .factors
                        .iter()
                        .all(|factor| measure.present.contains(factor))
                    && bounds(schema, &measure.factors).is_some()
            })
    };
    require(
        (1..=MAX_GROUPINGS).contains(&plan.groupings.len()) && plan.groupings.iter().all(fits),
        "its sums do not fit the table",
    )?;
    let flags = of_flags(schema, &plan.scan)?;
    let (cost, spare_bits) = product(flags.noise);
    require(spare_bits >= 0.0, "it is past the noise budget")?;
    let sizes: Vec<_> = plan
        .groupings
        .iter()
        .map(|grouping| Size::of(schema, grouping, schema.rows))
        .collect();
    whole.transforms = sizes
        .iter()
        .map(|size| flags.cost + cost * (size.vectors * whole.blocks) as f64)
        .sum::<f64>() as u64;
    whole.bytes_down = sizes.iter().map(Size::reply_bytes).sum();
    whole.lanes = sizes.iter().map(|size| size.layers * SLOTS as u64).sum();
    whole.spare_bits = spare_bits;
    Ok(whole)
}

/// The cost of one product with a plaintext, and the bits that the deepest lane's sum of them leaves.
fn product(flags: Noise) -> (f64, f64) {
    let e = Estimate::default();
    let flags = for_products(&e, flags);
    e.take_cost();
    let product = e.products(&[vec![&flags]], 1, &|_, _, _| ())[0][0];
    let spare_bits = product.times(MAX_DEPTH as f64).spare_bits();
    (
        e.take_cost(),
        if e.primes(&flags) == SHARE_PRIMES {
            spare_bits
        } else {
            f64::NEG_INFINITY
        },
    )
}

/// A bound on the groups that these columns make, unless one value has several spellings.
pub fn most_groups(schema: &Schema, columns: &[usize]) -> u64 {
    let values = |&column: &usize| match (
        schema.values(column).len(),
        schema.domain(column),
        schema.columns[column].kind,
    ) {
        (listed @ 1.., ..) => listed as u64,
        (_, Domain::Ordinal { largest }, ColumnKind::Number { .. } | ColumnKind::Date { .. }) => {
            u64::try_from(largest + 2).unwrap_or(u64::MAX)
        }
        _ => u64::MAX,
    };
    columns
        .iter()
        .map(values)
        .fold(1, u64::saturating_mul)
        .min(schema.rows)
}

/// Bounds on one grouping of some rows.
struct Size {
    groups: u64,
    census_bytes: u64,
    layers: u64,
    vectors: u64,
}

impl Size {
    fn of(schema: &Schema, grouping: &Grouping, rows: u64) -> Self {
        Self::with_groups(
            schema,
            grouping,
            rows,
            most_groups(schema, &grouping.columns),
        )
    }

    fn with_groups(schema: &Schema, grouping: &Grouping, rows: u64, groups: u64) -> Self {
        let groups = groups.min(rows).min(MAX_GROUPS as u64);
        let cells: u64 = grouping
            .columns
            .iter()
            .map(|&column| 8 + u64::from(schema.columns[column].widest))
            .sum();
        // A column with a dictionary shows whether it has a NULL.
        let may_have_nulls = |&column: &usize| {
            schema.values(column).is_empty()
                || schema
                    .values(column)
                    .iter()
                    .any(|value| schema.is_null(value))
        };
        let with_nulls: Vec<_> = (0..schema.columns.len()).filter(may_have_nulls).collect();
        let depth = (4 * rows).div_ceil(3 * SLOTS as u64).clamp(1, MAX_DEPTH);
        Self {
            groups,
            census_bytes: 16 + groups * (16 + cells) + 8 * schema.columns.len() as u64,
            layers: lanes::layers(groups, rows),
            vectors: Digits::new(schema, grouping, &with_nulls, depth, Salt::default()).vectors()
                as u64,
        }
    }

    fn reply_bytes(&self) -> u64 {
        self.census_bytes + self.layers * self.vectors * Kind::Reply.bytes() as u64
    }
}

/// The most bytes in the outcome of a task with this many rows.
pub fn task_bytes(schema: &Schema, plan: &SumsPlan, rows: u64) -> u64 {
    // Other spellings of the same values may make further groups.
    let groups = |grouping: &Grouping| {
        if grouping
            .columns
            .iter()
            .all(|&column| !schema.values(column).is_empty())
        {
            most_groups(schema, &grouping.columns)
        } else {
            rows
        }
    };
    let bytes = plan
        .groupings
        .iter()
        .map(|grouping| Size::with_groups(schema, grouping, rows, groups(grouping)).reply_bytes());
    bytes.sum::<u64>().min(REPLY_BYTES as u64)
}

/// The most bytes in a reply, however the rows are split into tasks.
pub fn reply_bytes(schema: &Schema, plan: &SumsPlan) -> u64 {
    (schema.rows.min(MAX_TASKS as u64) * task_bytes(schema, plan, schema.rows))
        .min(REPLY_BYTES as u64)
}

/// As [`Forecast::task_memory`], for a task with this many rows.
pub fn task_memory(
    forecast: &Forecast,
    schema: &Schema,
    plan: &SumsPlan,
    rows: u64,
    load: Load,
    room: u64,
) -> (usize, u64) {
    let own = |grouping: &Grouping| {
        let size = Size::of(schema, grouping, rows);
        let groups = size.groups * (128 + 56 * grouping.columns.len() as u64)
            + 2 * size.census_bytes.min(load.bytes + 16 * size.groups);
        24 * rows + groups + size.layers * size.vectors * (2 * SHARE_PRIMES as u64 + 1) * LIMB_BYTES
    };
    let widest = plan
        .groupings
        .iter()
        .map(|grouping| Size::of(schema, grouping, rows).vectors)
        .max()
        .unwrap_or(0);
    let plaintexts = (widest * load.blocks).min(widest.max(VECTORS_HELD as u64)) / 2
        + 4 * SHARE_PRIMES as u64 * widest;
    let own = plan.groupings.iter().map(own).sum::<u64>() + plaintexts * LIMB_BYTES;
    let load = Load {
        blocks: load.blocks + load.blocks.div_ceil(3),
        ..load
    };
    let (piece, flags) = forecast.task_memory(schema, &plan.scan, load, room.saturating_sub(own));
    (piece, own + flags)
}
