//! Picks digits, lanes, K and primes, from public facts alone.

use std::collections::HashMap;

use hushql_common::filter::Condition;
use hushql_common::filter::Filter;
use hushql_common::question::{Output, Question, round_rows};
use hushql_common::scan::{Code, Layout, Salt, ScanPlan};
use hushql_common::schema::Schema;
use hushql_lattice::params::{MAX_PRIMES, ORBIT};
use rayon::prelude::*;

use crate::flags::code;
use crate::planner::forecast::{self, FlagForecast, MAX_REPLY_BYTES};
use crate::rows::lanes::{self, Lanes};
use crate::{Error, Result};

/// What a byte on the wire is worth in NTT-times: a megabyte takes as long at 20 Mbit/s as 10,000
/// transforms do on a recent core.
pub const BYTE_COST: f64 = 0.01;

/// The cheapest plan within the noise budget, or the reason why there is none.
pub fn plan(schema: &Schema, question: &Question, salt: Salt) -> Result<ScanPlan> {
    forecast::check_question(schema, question)?;
    let layouts = match question.output {
        Output::Count => vec![Layout::COUNTS],
        Output::Rows { max_rows, .. } => layouts(schema, &question.output, max_rows)?,
    };
    cheapest(schema, &layouts, &flag_circuits(schema, question, salt)?)
}

/// For a plan whose flags are already made: the cheapest layout for each round number of rows, up
/// to the table's, or to about the most that a reply can hold.
pub fn layouts_by_rows(schema: &Schema, plan: &ScanPlan) -> Result<Vec<(u64, Layout)>> {
    let circuit = [(plan.clone(), forecast::of_flags(schema, plan)?)];
    let layout_for = |rows| {
        let layouts = layouts(schema, &plan.question.output, rows).ok()?;
        Some(cheapest(schema, &layouts, &circuit).ok()?.layout)
    };
    let (mut found, mut fits, mut too_many) = (Vec::new(), 0, None);
    while fits < schema.rows {
        let rows = match too_many {
            None => round_rows(fits + 1).min(schema.rows),
            Some(too_many) if too_many - fits > 1 + fits / 64 => fits.midpoint(too_many),
            Some(_) => break,
        };
        match layout_for(rows) {
            Some(layout) => {
                found.push((rows, layout));
                fits = rows;
            }
            None => too_many = Some(rows),
        }
    }
    Ok(found)
}

fn cheapest(
    schema: &Schema,
    layouts: &[Layout],
    circuits: &[(ScanPlan, FlagForecast)],
) -> Result<ScanPlan> {
    let first_that_carries = |&layout: &Layout| {
        circuits.iter().find_map(|(plan, flags)| {
            let plan = ScanPlan {
                layout,
                ..plan.clone()
            };
            let forecast = forecast::of_selection(schema, &plan, *flags);
            let cost = forecast.transforms as f64
                + BYTE_COST * (forecast.bytes_up + forecast.bytes_down) as f64;
            (forecast.spare_bits >= 0.0).then_some((cost, plan))
        })
    };
    let plans: Vec<_> = layouts.par_iter().filter_map(first_that_carries).collect();
    let cheapest = plans.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    cheapest.map(|(_, plan)| plan).ok_or_else(|| {
        let simplify = "use fewer conditions, or equalities in place of ranges";
        Error::Refused(if circuits.is_empty() || layouts == [Layout::COUNTS] {
            format!("the WHERE clause is too deep for the noise budget: {simplify}")
        } else {
            format!("the noise budget cannot carry this WHERE clause and that many rows: lower `max_rows`, select fewer columns, or {simplify}")
        })
    })
}

/// Ever more groups, and bundles of every width, each with the room that it needs.
fn layouts(schema: &Schema, output: &Output, matches: u64) -> Result<Vec<Layout>> {
    let blocks = lanes::blocks(schema.rows).max(1) as u32;
    let of_every_width = |bits: u32| {
        let lanes = Lanes::new(blocks.div_ceil(1 << bits), schema.rows, Salt::default());
        (0..=ORBIT.ilog2()).filter_map(move |bits| lanes.layout_for(matches, 1 << bits))
    };
    let fits = |&layout: &Layout| {
        forecast::layout_fits(schema, output, layout)
            && forecast::reply_bytes(schema, output, layout) <= MAX_REPLY_BYTES
    };
    let layouts: Vec<_> = (0..=blocks.next_power_of_two().ilog2())
        .flat_map(of_every_width)
        .filter(fits)
        .collect();
    if layouts.is_empty() {
        let limit = MAX_REPLY_BYTES >> 20;
        return Err(Error::Refused(format!(
            "a reply with room for {matches} rows would be over the limit of {limit} MiB: ask for fewer rows (`max_rows`) or fewer columns"
        )));
    }
    Ok(layouts)
}

/// Ways to compute the flags, cheapest first, without those that a cheaper one outdoes.
pub(crate) fn flag_circuits(
    schema: &Schema,
    question: &Question,
    salt: Salt,
) -> Result<Vec<(ScanPlan, FlagForecast)>> {
    let circuit = |question: &Question, codes, primes| {
        let plan = ScanPlan {
            question: question.clone(),
            salt,
            codes,
            layout: Layout::COUNTS,
            primes,
        };
        forecast::of_flags(schema, &plan).map(|flags| (plan, flags))
    };
    let mut conditions = question.filter.conditions();
    conditions.retain(|condition| condition.constants() > 0);
    let mut by_cost: HashMap<Condition, Vec<Code>> = HashMap::new();
    for &condition in &conditions {
        let alone = Question {
            filter: Filter::Condition(condition),
            output: Output::Count,
        };
        let codes = code::candidates(schema, condition).into_par_iter();
        let circuits = codes
            .map(|code| circuit(&alone, vec![code], MAX_PRIMES))
            .collect::<Result<_>>()?;
        by_cost.insert(
            condition,
            sorted(circuits)
                .iter()
                .map(|(plan, _)| plan.codes[0])
                .collect(),
        );
    }
    // For each limit on the digits, which is one on depth, each condition takes its cheapest code.
    let within = |most: u32| {
        let code = |condition| {
            let codes = by_cost[condition].iter().copied();
            codes.min_by_key(|code| code.digits.next_power_of_two().max(most))
        };
        conditions.iter().filter_map(code).collect()
    };
    let mut choices: Vec<Vec<Code>> = (0..=code::MAX_DIGITS.ilog2())
        .map(|depth| within(1 << depth))
        .collect();
    choices.dedup();
    let with_primes = |codes: Vec<Code>| {
        let circuits = (2..=MAX_PRIMES)
            .rev()
            .map(|primes| circuit(question, codes.clone(), primes));
        circuits
            .take_while(|found| {
                !found
                    .as_ref()
                    .is_ok_and(|(_, flags)| flags.noise.spare_bits() < 0.0)
            })
            .collect()
    };
    let circuits: Vec<Vec<_>> = choices
        .into_par_iter()
        .map(with_primes)
        .collect::<Result<_>>()?;
    let (mut circuits, mut best_budget) = (sorted(circuits.concat()), 0.0);
    circuits.retain(|(_, flags)| {
        let better = flags.noise.budget_bits() > best_budget + 0.25;
        if better {
            best_budget = flags.noise.budget_bits();
        }
        better
    });
    Ok(circuits)
}

fn sorted(mut circuits: Vec<(ScanPlan, FlagForecast)>) -> Vec<(ScanPlan, FlagForecast)> {
    let cost = |flags: &FlagForecast| flags.cost + BYTE_COST * flags.bytes_up as f64;
    circuits.sort_by(|a, b| cost(&a.1).total_cmp(&cost(&b.1)));
    circuits
}
