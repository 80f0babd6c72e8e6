//! Lists, ranges, NULLs and logic, and how deep they may go.

use hushql_common::filter::{Case as Letters, Condition, Test, View};
use hushql_common::schema::{Domain, Schema};

use crate::*;

const WIDE: usize = 0;
const NARROW: usize = 2;
const SMALL: usize = 3;

/// 64-bit numbers, text, 32-bit numbers and small ones, with NULLs and close neighbours in each.
fn table(rows: usize) -> Table {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    let row = |_| {
        let mut near = |points: &[i128]| {
            (points[rng.random_range(0..points.len())] + rng.random_range(0..3)).to_string()
        };
        let mut cells = vec![
            near(&[
                i64::MIN.into(),
                -1,
                1 << 32,
                (1 << 53) - 1,
                i128::from(i64::MAX) - 2,
            ]),
            format!(
                "{}{}",
                ["ab", "Ab", "abc", "É"][near(&[0, 1]).parse::<usize>().unwrap()],
                near(&[0])
            ),
            near(&[i32::MIN.into(), -1, 65_535, i128::from(i32::MAX) - 2]),
            near(&[0, 3]),
        ];
        cells
            .iter_mut()
            .filter(|_| rng.random_bool(0.1))
            .for_each(String::clear);
        cells
    };
    Table::from_rows(
        "t",
        &["wide", "tag", "narrow", "small"],
        (0..rows).map(row),
        200,
    )
    .unwrap()
}

fn condition(column: usize, test: Test) -> Filter {
    Filter::Condition(Condition {
        column,
        test,
        negated: false,
    })
}

fn one_of(count: u32) -> Test {
    Test::OneOf {
        count,
        view: View::default(),
    }
}

fn random_filter(rng: &mut ChaCha8Rng, leaves: usize) -> Filter {
    if leaves == 1 {
        let column = rng.random_range(0..4);
        let view = View {
            case: [Letters::Exact, Letters::Lower][rng.random_range(0..2)],
            prefix: Some(rng.random_range(0..5)),
        };
        let test = match rng.random_range(0..6) {
            0 => Test::Null,
            1 | 2 => one_of(1 << rng.random_range(0..3)),
            3 | 4 if column != TAG => [Test::Below, Test::Between][rng.random_range(0..2)],
            _ => Test::OneOf { count: 1, view },
        };
        return Filter::Condition(Condition {
            column,
            test,
            negated: rng.random(),
        });
    }
    let left = rng.random_range(0..=leaves);
    let parts = [left, leaves - left]
        .into_iter()
        .filter(|&n| n > 0)
        .map(|n| random_filter(rng, n))
        .collect();
    if rng.random() {
        Filter::All(parts)
    } else {
        Filter::Any(parts)
    }
}

/// Constants from the table's own cells, so that they hit, and now and then at the edges.
fn constants(rng: &mut ChaCha8Rng, table: &Table, filter: &Filter) -> Vec<Constant> {
    let each = filter
        .conditions()
        .into_iter()
        .flat_map(|c| std::iter::repeat_n(c, c.constants()));
    let constant = |condition: Condition| match condition.domain(&table.schema) {
        Domain::Ordinal { largest }
            if !matches!(condition.test, Test::OneOf { .. }) && rng.random_bool(0.2) =>
        {
            Some(Key::Ordinal(
                [0, largest, largest + 1][rng.random_range(0..3)],
            ))
        }
        _ => condition
            .key(
                &table.schema,
                table.shards[0].cell(rng.random_range(0..200), condition.column),
            )
            .map(Key::into_owned),
    };
    each.map(constant).collect()
}

fn case(rng: &mut ChaCha8Rng, rows: usize, filter: Filter, max_rows: Option<u64>) -> Case {
    let table = table(rows);
    let constants = constants(rng, &table, &filter);
    Case::of(table, 1)
        .filtered(filter, constants, max_rows)
        .unwrap()
}

#[test]
fn random_filters_in_the_clear() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    for round in 0..60 {
        let filter = random_filter(&mut rng, round % 5);
        case(&mut rng, 400, filter, (round % 4 == 0).then_some(400)).holds_in_the_clear();
    }
}

/// Every way to bracket the parts, with every choice of AND and OR.
fn joinings(parts: &[Filter]) -> Vec<Filter> {
    let mut all = if parts.len() == 1 {
        parts.to_vec()
    } else {
        Vec::new()
    };
    for cut in 1..parts.len() {
        for left in joinings(&parts[..cut]) {
            for right in joinings(&parts[cut..]) {
                all.extend(
                    [Filter::All, Filter::Any].map(|join| join(vec![left.clone(), right.clone()])),
                );
            }
        }
    }
    all
}

fn promised() -> Vec<Filter> {
    let (text, between) = (Filter::equal(TAG), condition(NARROW, Test::Between));
    let families = [
        vec![text.clone(); 4],
        vec![Filter::equal(WIDE); 4],
        vec![condition(WIDE, Test::Between); 2],
        vec![between.clone(); 3],
        vec![condition(TAG, one_of(32)), between, text],
        vec![condition(WIDE, one_of(32))],
    ];
    // One in three of the larger families: a plan takes a moment.
    families
        .iter()
        .flat_map(|parts| {
            joinings(parts)
                .into_iter()
                .step_by(if parts.len() > 2 { 3 } else { 1 })
        })
        .collect()
}

fn planned(schema: &Schema, filter: Filter, output: Output) -> Result<Forecast> {
    forecast(
        schema,
        &plan(schema, &Question { filter, output }, [0; 16])?,
    )
}

#[test]
fn the_promised_filters_fit_up_to_the_largest_table_and_deeper_ones_are_refused() {
    let mut schema = table(400).schema;
    let rows = || Output::Rows {
        columns: vec![0, 1, 2, 3],
        max_rows: 100,
    };
    for size in [1 << 20, 1 << 30] {
        schema.rows = size;
        for filter in promised() {
            let found = planned(&schema, filter.clone(), rows());
            assert!(found.is_ok(), "{size} rows, {filter:?}: {found:?}");
        }
    }
    let deep = Filter::All(vec![condition(WIDE, Test::Between); 30]);
    assert!(
        matches!(planned(&schema, deep, rows()), Err(Error::Refused(why)) if why.contains("fewer conditions"))
    );
    assert!(matches!(
        planned(&schema, condition(TAG, Test::Below), rows()),
        Err(Error::Invalid(_))
    ));
}

/// A plan is made for a large table, so it has that table's digits, depth and lanes; 400 of its
/// rows are scanned. The sums over the other blocks are the model's to bound.
#[test]
fn on_ciphertexts_at_the_edge_of_the_budget_of_the_largest_table() {
    let mut rng = ChaCha8Rng::seed_from_u64(6);
    let chain = Filter::Any(vec![
        Filter::All(vec![
            Filter::Any(vec![Filter::equal(TAG), Filter::equal(WIDE)]),
            Filter::equal(TAG),
        ]),
        condition(NARROW, Test::Between),
    ]);
    for (rows, max_rows) in [(1 << 30, None), (1 << 20, Some(100))] {
        let mut table = table(400);
        table.schema.rows = rows;
        let constants = constants(&mut rng, &table, &chain);
        let case = Case::of(table, 1)
            .filtered(chain.clone(), constants, max_rows)
            .unwrap();
        let fewer_primes = ScanPlan {
            primes: case.plan.primes - 1,
            ..case.plan.clone()
        };
        assert!(forecast(&case.table.schema, &fewer_primes).is_err());
        assert!(!case.matching().is_empty());
        case.holds_encrypted();
    }
}

#[test]
fn on_ciphertexts_with_lists_nulls_and_no_constants() {
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    let not_in = Filter::Condition(Condition {
        column: SMALL,
        test: one_of(4),
        negated: true,
    });
    let filters = [
        Filter::Any(vec![not_in, condition(TAG, Test::Null)]),
        condition(SMALL, Test::Below),
        Filter::All(vec![]),
    ];
    for filter in filters {
        case(&mut rng, 300, filter, Some(300)).holds_encrypted();
    }
}

/// A task holds a query as spectra only from four blocks on, and for long digits.
#[test]
fn on_ciphertexts_with_enough_blocks_for_spectra() {
    let filter = Filter::Any(vec![Filter::equal(TAG), condition(NARROW, Test::Below)]);
    let mut case = case(
        &mut ChaCha8Rng::seed_from_u64(8),
        3 * SLOTS + 1,
        filter,
        None,
    );
    let codes = [(64, 10), (10, 10)].map(|(base, digits)| Code { base, digits });
    (case.plan.codes, case.plan.primes) = (codes.into(), 9);
    case.constants = vec![Some(Key::Text("abc1".into())), Some(Key::Ordinal(1 << 31))];
    assert!((10_000..40_000).contains(&case.matching().len()));
    case.holds_encrypted();
}
