//! Checks a plan, and runs its circuit on the noise model to learn what it leaves and costs.

use hushql_common::filter::{MAX_CONSTANTS, MAX_NODES, Test};
use hushql_common::limits::MAX_TASKS;
use hushql_common::question::{Output, Question};
use hushql_common::scan::{Layout, ScanPlan};
use hushql_common::schema::{Domain, Schema};
use hushql_lattice::format::Kind;
use hushql_lattice::params::{MAX_PRIMES, ORBIT, PLAIN, SHARE_PRIMES, SLOTS};
use hushql_lattice::{Estimate, Evaluator, Noise};

use crate::flags::code;
use crate::flags::{self, Flags};
use crate::progress::Progress;
use crate::reply::fold::MAX_EQUATIONS;
use crate::reply::packing::Packing;
use crate::rows::block::Block;
use crate::rows::lanes::{self, Lanes, MAX_PLACES};
use crate::selection::{self, Gather};
use crate::{Error, Result, scan};

/// A count lives in Z_t, and a lane has one row of each block.
pub(crate) const MAX_ROWS: u64 = (PLAIN as u64 - 1) * SLOTS as u64;

/// The most bytes in a reply.
pub(crate) const MAX_REPLY_BYTES: u64 = hushql_common::limits::REPLY_BYTES as u64;

/// What a plan will take.
#[derive(Clone, Debug, PartialEq)]
pub struct Forecast {
    /// Λ, over all groups.
    pub lanes: u64,
    /// K.
    pub places: u32,
    /// The lanes in a bundle.
    pub bundle: u32,
    /// The matches that a bundle has room for.
    pub bundle_room: u32,
    /// The blocks of 16,384 rows that are scanned.
    pub blocks: u64,
    /// The bytes of ciphertext in the query.
    pub bytes_up: u64,
    /// The bytes of ciphertext in the reply.
    pub bytes_down: u64,
    /// The server's processor time with one worker, in NTT-times.
    pub transforms: u64,
    /// The noise budget that the reply has to spare.
    pub spare_bits: f64,
    pub(crate) query_ciphertexts: usize,
    /// The primes of F, and so of totals and offsets.
    pub(crate) flag_primes: usize,
}

/// The model's view of the flags, which do not depend on the layout.
#[derive(Clone, Copy)]
pub(crate) struct FlagForecast {
    pub noise: Noise,
    pub cost: f64,
    pub query_ciphertexts: usize,
    pub bytes_up: u64,
}

/// Checks that a plan, which may come from a peer, is well formed and within the noise budget.
pub fn forecast(schema: &Schema, plan: &ScanPlan) -> Result<Forecast> {
    check_question(schema, &plan.question)?;
    let conditions = plan.question.filter.conditions();
    let compared = conditions
        .iter()
        .filter(|condition| condition.constants() > 0)
        .count();
    let fits = |(condition, code)| code::candidates(schema, condition).contains(&code);
    require(
        plan.codes.len() == compared && flags::compared(plan).all(fits),
        "its digits do not fit its columns",
    )?;
    require(
        (2..=MAX_PRIMES).contains(&plan.primes),
        "its number of primes is out of range",
    )?;
    require(
        layout_fits(schema, &plan.question.output, plan.layout),
        "its lanes do not fit the table",
    )?;
    require(
        reply_bytes(schema, &plan.question.output, plan.layout) <= MAX_REPLY_BYTES,
        "its reply is too large",
    )?;
    let forecast = of_selection(schema, plan, of_flags(schema, plan)?);
    require(forecast.spare_bits >= 0.0, "it is past the noise budget")?;
    Ok(forecast)
}

pub(crate) fn check_question(schema: &Schema, question: &Question) -> Result<()> {
    schema.check_unsealed().map_err(Error::Refused)?;
    if schema.rows > MAX_ROWS {
        return Err(Error::Refused(format!(
            "the table has {} rows, over the limit of {MAX_ROWS}",
            schema.rows
        )));
    }
    if question.filter.nodes() > MAX_NODES || question.filter.constants() > MAX_CONSTANTS {
        return Err(Error::Refused(format!(
            "the WHERE clause is over the limit of {MAX_NODES} parts or {MAX_CONSTANTS} constants (an IN list counts as the next power of two): split it into several queries"
        )));
    }
    for condition in question.filter.conditions() {
        require(
            condition.column < schema.columns.len(),
            "it names a column that the table lacks",
        )?;
        match condition.test {
            Test::OneOf { count, .. } => require(count.is_power_of_two(), "a list is not padded")?,
            Test::Below | Test::Between | Test::EndsBelow => {
                require(condition.domain(schema) != Domain::Hashed, "it orders text")?
            }
            Test::Listed => require(
                !schema.values(condition.column).is_empty(),
                "its column has no dictionary",
            )?,
            Test::Null | Test::Switch => {}
        }
    }
    let Output::Rows { columns, .. } = &question.output else {
        return Ok(());
    };
    let exist = columns
        .last()
        .is_some_and(|&last| last < schema.columns.len());
    require(
        exist && columns.is_sorted_by(|a, b| a < b),
        "its columns are not a list of the table's",
    )
}

pub(crate) fn layout_fits(schema: &Schema, output: &Output, layout: Layout) -> bool {
    let Layout {
        groups,
        places,
        width,
        equations,
    } = layout;
    let shape = match output {
        _ if layout == Layout::COUNTS => true,
        Output::Count => false,
        Output::Rows { .. } => {
            (1..=lanes::blocks(schema.rows).max(1)).contains(&groups.into())
                && (1..=MAX_PLACES).contains(&places)
                && width.is_power_of_two()
                && width as usize <= ORBIT
                && (places..=MAX_EQUATIONS.min(width * places)).contains(&equations)
        }
    };
    shape && Lanes::new(groups, schema.rows, Default::default()).capacity() < PLAIN.into()
}

/// The ciphertexts in a reply of this layout.
pub fn reply_ciphertexts(schema: &Schema, output: &Output, layout: Layout) -> usize {
    let groups = Lanes::new(layout.groups, schema.rows, Default::default()).filled_groups();
    groups * (1 + Packing::new(schema, output, layout).vectors())
}

pub(crate) fn reply_bytes(schema: &Schema, output: &Output, layout: Layout) -> u64 {
    reply_ciphertexts(schema, output, layout) as u64 * Kind::Reply.bytes() as u64
}

pub(crate) fn require(holds: bool, cause: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Invalid(format!("the plan is invalid: {cause}")))
    }
}

/// Runs the match phase on one block and on none, which tells the cost of a block from the rest.
pub(crate) fn of_flags(schema: &Schema, plan: &ScanPlan) -> Result<FlagForecast> {
    let (e, progress) = (Estimate::default(), Progress::default());
    let query = vec![Noise::fresh(plan.primes); flags::ciphertexts(plan)];
    let flags = |blocks| {
        Flags {
            e: &e,
            schema,
            plan,
            blocks,
            expected_blocks: lanes::blocks(schema.rows) as usize,
            progress: &progress,
            part: 1.0,
        }
        .compute(&query)
    };
    let one_block = [Block::default()];
    flags(&[])?;
    let fixed = e.take_cost();
    let noise = flags(&one_block)?[0];
    Ok(FlagForecast {
        noise,
        cost: fixed + (e.take_cost() - fixed) * lanes::blocks(schema.rows) as f64,
        query_ciphertexts: query.len(),
        bytes_up: (query.len() * Kind::Query(plan.primes).bytes()) as u64,
    })
}

/// Runs the rest on one block, one word and one packed vector, with the noise and cost of all.
pub(crate) fn of_selection(schema: &Schema, plan: &ScanPlan, flags: FlagForecast) -> Forecast {
    let (e, layout, blocks) = (Estimate::default(), plan.layout, lanes::blocks(schema.rows));
    let in_group = blocks.div_ceil(layout.groups.into()).max(1) as f64;
    // Equal blocks have equal flags, whose noises add in full.
    let counts = flags.noise.times(in_group);
    let (mut cost, mut spare_bits) = (flags.cost, counts.spare_bits());
    let packing = Packing::new(schema, &plan.question.output, layout);
    if packing.words > 0 {
        let moments = selection::moments(&e, &flags.noise, &counts, layout.places as usize);
        cost += e.take_cost() * blocks as f64;
        let moments = vec![
            moments
                .iter()
                .map(|moment| moment.times(in_group.sqrt()))
                .collect();
            2
        ];
        let sums = |blocks| e.products(&selection::by_power(&moments[..blocks]), 1, &|_, _, _| ());
        sums(2);
        let two_blocks = e.take_cost();
        let sums = sums(1);
        let one_block = e.take_cost();
        let word = one_block + (two_blocks - one_block) * (in_group - 1.0);
        let gather = Gather::new(&e, packing, layout);
        let sums = gather.for_share(sums[0].clone());
        let terms = (0..layout.equations as usize).map(|equation| gather.terms(&sums, equation));
        let noisiest = terms.min_by(|a, b| a.spare_bits().total_cmp(&b.spare_bits()));
        let word = word + e.take_cost();
        // Every share that is packed adds its own tree's noise, but only its part of the terms'.
        let shares = MAX_TASKS as f64 + in_group / scan::blocks_held(layout.places as usize) as f64;
        let part = noisiest
            .expect("there is an equation")
            .times(1.0 / shares.sqrt());
        let packed = gather.packed(0, &|_, _| part).times(shares.sqrt());
        let group = word * packing.words as f64 + e.take_cost() * packing.vectors() as f64;
        cost += group * f64::from(layout.groups);
        spare_bits = match e.primes(&packed) {
            SHARE_PRIMES => spare_bits.min(packed.spare_bits()),
            _ => f64::NEG_INFINITY,
        };
    }
    Forecast {
        lanes: SLOTS as u64 * u64::from(layout.groups),
        places: plan.layout.places,
        bundle: plan.layout.width,
        bundle_room: plan.layout.equations,
        blocks,
        bytes_up: flags.bytes_up,
        bytes_down: reply_bytes(schema, &plan.question.output, plan.layout),
        transforms: cost as u64,
        spare_bits,
        query_ciphertexts: flags.query_ciphertexts,
        flag_primes: e.primes(&flags.noise),
    }
}
