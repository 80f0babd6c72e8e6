//! Picks digits, lanes, K and primes, from public facts alone.

use hushql_common::plan::{Filter, Layout, Output, Plan, Question, Salt};
use hushql_common::schema::Schema;
use hushql_lattice::params::{MAX_PRIMES, ORBIT};
use rayon::prelude::*;

use crate::forecast::{self, FlagForecast, MAX_REPLY_BYTES};
use crate::lanes::{self, Lanes};
use crate::{Error, Result, code, flags};

/// What a byte on the wire is worth in NTT-times: a megabyte takes as long at 20 Mbit/s as 10,000
/// transforms do on a recent core.
const BYTE_COST: f64 = 0.01;

/// An expanded query holds 3 MiB for each number that it carries.
const MAX_ENTRIES: usize = 256;

const COUNT_LAYOUT: Layout = Layout {
    width: 1,
    groups: 1,
    places: 0,
};

/// The cheapest plan within the noise budget, or the reason why there is none.
pub fn plan(schema: &Schema, question: &Question, salt: Salt) -> Result<Plan> {
    forecast::check_question(schema, question)?;
    let mut layouts = layouts(schema, &question.output);
    layouts.retain(|&layout| {
        forecast::reply_bytes(schema, &question.output, layout) <= MAX_REPLY_BYTES
    });
    if layouts.is_empty() {
        let limit = MAX_REPLY_BYTES >> 20;
        return Err(Error::Refused(format!(
            "a reply with room for that many rows would be over the limit of {limit} MiB: lower --max-rows, or select fewer columns"
        )));
    }
    let circuits = flag_circuits(schema, question, salt)?;
    let first_that_carries = |&layout: &Layout| {
        circuits.iter().find_map(|(plan, flags)| {
            let plan = Plan {
                layout,
                ..plan.clone()
            };
            let forecast = forecast::of_selection(schema, &plan, *flags).ok()?;
            let cost = forecast.transforms as f64
                + BYTE_COST * (forecast.bytes_up + forecast.bytes_down) as f64;
            (forecast.spare_bits >= 0.0).then_some((cost, plan))
        })
    };
    let plans: Vec<_> = layouts.par_iter().filter_map(first_that_carries).collect();
    let cheapest = plans.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    cheapest.map(|(_, plan)| plan).ok_or_else(|| {
        Error::Refused("the noise budget cannot carry this condition with room for that many rows: lower --max-rows, or select fewer columns".into())
    })
}

/// Lanes of every width, then ever more groups, each with the places that it needs.
fn layouts(schema: &Schema, output: &Output) -> Vec<Layout> {
    let Output::Rows { max_rows, .. } = output else {
        return vec![COUNT_LAYOUT];
    };
    let blocks = lanes::blocks(schema.rows).max(1) as u32;
    let wide = (1..=ORBIT.ilog2()).map(|bits| (1 << bits, 1));
    let grouped =
        (0..=blocks.next_power_of_two().ilog2()).map(|bits| (1, blocks.div_ceil(1 << bits)));
    let with_places = |(width, groups)| {
        let layout = Layout {
            width,
            groups,
            places: 0,
        };
        let places = Lanes::new(layout, schema.rows, Salt::default()).places_for(*max_rows)?;
        Some(Layout { places, ..layout })
    };
    let layouts = wide.chain(grouped).filter_map(with_places);
    layouts
        .filter(|&layout| forecast::layout_fits(schema, output, layout))
        .collect()
}

/// Ways to compute the flags, cheapest first, without those that a cheaper one outdoes.
fn flag_circuits(
    schema: &Schema,
    question: &Question,
    salt: Salt,
) -> Result<Vec<(Plan, FlagForecast)>> {
    let Filter::Equal { column } = question.filter;
    let codes = code::candidates(schema, column)
        .into_iter()
        .filter(|&code| flags::entries(code) <= MAX_ENTRIES);
    let choices: Vec<_> = codes
        .flat_map(|code| (2..=MAX_PRIMES).map(move |primes| (code, primes)))
        .collect();
    let circuit = |(code, primes)| {
        let plan = Plan {
            question: question.clone(),
            salt,
            codes: vec![code],
            layout: COUNT_LAYOUT,
            primes,
        };
        forecast::of_flags(schema, &plan).map(|flags| (plan, flags))
    };
    let mut circuits: Vec<_> = choices
        .into_par_iter()
        .map(circuit)
        .collect::<Result<_>>()?;
    let cost = |flags: &FlagForecast| flags.cost + BYTE_COST * flags.bytes_up as f64;
    circuits.sort_by(|a, b| cost(&a.1).total_cmp(&cost(&b.1)));
    let mut best_budget = 0.0;
    circuits.retain(|(_, flags)| {
        let better = flags.noise.budget_bits() > best_budget + 0.25;
        if better {
            best_budget = flags.noise.budget_bits();
        }
        better
    });
    Ok(circuits)
}
