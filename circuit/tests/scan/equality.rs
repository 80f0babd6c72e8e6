//! One equality, over sizes, shardings and lanes.

use crate::*;

#[test]
fn random_tables_shardings_and_match_counts() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..24 {
        let rows = 1usize << rng.random_range(1..=16);
        let rows = rng.random_range(rows / 2..=rows);
        let (shard_rows, tasks) = (
            rng.random_range(rows.div_ceil(9)..=rows),
            rng.random_range(1..5),
        );
        let chance = (f64::from(1 << rng.random_range(0..12)) / rows as f64).min(1.0);
        let case = Case::new(rows, shard_rows, tasks, |_| rng.random_bool(chance));
        case.holds_in_the_clear();
        let matches = case.matching().len() as u64;
        case.rows(matches.max(1)).holds_in_the_clear();
    }
}

#[test]
fn every_width_of_bundle_and_several_groups() {
    for (groups, places, width, equations) in [
        (1, 3, 1, 3),
        (2, 2, 1, 2),
        (3, 1, 1, 1),
        (1, 3, 2, 4),
        (2, 2, 4, 5),
        (3, 1, 8, 6),
        (1, 4, 16, 7),
        (1, 3, 32, 9),
        (1, 3, 64, 13),
    ] {
        Case::new(40_000, 9_000, 3, |i| i % 64 == 5)
            .rows(10)
            .layout(groups, places, width, equations)
            .holds_in_the_clear();
    }
}

#[test]
fn no_rows_one_row_and_the_edges_of_a_block() {
    for rows in [0, 1, SLOTS - 1, SLOTS, SLOTS + 1] {
        let case = Case::new(rows, 10_000, 2, |i| i == 0 || i + 1 == rows);
        case.holds_in_the_clear();
        let case = case.rows(100);
        case.holds_in_the_clear();
        // Padding is not a zero, and no constant finds a NULL.
        let case = case.ask(ZERO, "0", None);
        assert_eq!(case.clear(), Answer::Count(rows as u64));
        assert_eq!(case.ask(TAG, "", None).clear(), Answer::Count(0));
    }
}

#[test]
fn every_row_matching_no_row_and_a_count_past_the_field() {
    Case::new(20_000, 7_000, 2, |_| true)
        .rows(u64::MAX)
        .holds_in_the_clear();
    Case::new(20_000, 7_000, 2, |_| false)
        .rows(100)
        .holds_in_the_clear();
    assert_eq!(
        Case::new(140_000, 50_000, 2, |_| true).clear(),
        Answer::Count(140_000)
    );
}

#[test]
fn a_lane_or_bundle_that_overflows_gives_the_exact_count() {
    for (places, equations) in [(1, 64), (2, 8)] {
        let case = Case::new(2 * SLOTS, 7_000, 2, |i| i % 8 == 0).rows(2);
        let answer = case.layout(1, places, 64, equations).clear();
        assert_eq!(answer, Answer::Overflow { matches: 4_096 });
    }
}

#[test]
fn offsets_decide_the_places() {
    let case = Case::new(2 * SLOTS, SLOTS, 2, |i| i % 8 == 0)
        .rows(300)
        .layout(1, 2, 16, 16);
    case.holds_in_the_clear();
    let without_offsets = case.clear_reply(|offset| offset.fill(None));
    assert!(matches!(
        case.read(&without_offsets),
        Err(Error::Damaged(_))
    ));
}

#[test]
fn a_changed_slot_is_an_error_and_never_rows() {
    let case = Case::new(2_000, 700, 2, |i| i % 3 == 0)
        .rows(700)
        .layout(1, 2, 32, 4);
    let (reply, mut rng) = (case.clear_reply(|_| ()), ChaCha8Rng::seed_from_u64(2));
    assert_eq!(case.read(&reply).unwrap(), case.expected());
    for _ in 0..300 {
        let mut changed = reply.clone();
        let slot = &mut changed[rng.random_range(0..reply.len())][rng.random_range(0..SLOTS)];
        *slot = (*slot ^ (1 << rng.random_range(0..16))) % PLAIN;
        assert!(matches!(case.read(&changed), Err(Error::Damaged(_))));
    }
    assert!(matches!(case.read(&reply[1..]), Err(Error::Damaged(_))));
}

#[test]
fn the_planner_serves_or_refuses_every_size() {
    let mut schema = Case::new(10, 10, 1, |_| true).table.schema;
    for rows in [1, 5_000, 1 << 20, 1 << 26, 1 << 30, 1 << 31] {
        for max_rows in [0, 1, 100, 10_000, u64::MAX] {
            schema.rows = rows;
            let output = Output::Rows {
                columns: vec![0, 1],
                max_rows,
            };
            match plan(
                &schema,
                &Question {
                    filter: Filter::equal(TAG),
                    output,
                },
                [0; 16],
            ) {
                Ok(plan) => assert!(forecast(&schema, &plan).unwrap().spare_bits >= 0.0),
                Err(error) => {
                    assert!(matches!(error, Error::Refused(_)));
                    assert!(
                        rows > 1 << 30 || (rows > 1 << 20 && max_rows > 100),
                        "{rows}, {max_rows}: {error}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_peers_bad_plan_is_refused() {
    let case = Case::new(40_000, 40_000, 1, |_| true).rows(100);
    let faults: [fn(&mut ScanPlan); 11] = [
        |plan| plan.primes -= 1,
        |plan| plan.primes = 13,
        |plan| plan.codes.clear(),
        |plan| plan.codes[0].digits -= 1,
        |plan| plan.layout.width = 0,
        |plan| plan.layout.groups = 4,
        |plan| plan.layout.equations = 0,
        |plan| plan.layout.equations = u32::MAX,
        |plan| plan.layout.places = 64,
        |plan| plan.question.filter = Filter::equal(4),
        |plan| {
            plan.question.output = Output::Rows {
                columns: vec![1, 1],
                max_rows: 1,
            }
        },
    ];
    for fault in faults {
        let mut plan = case.plan.clone();
        fault(&mut plan);
        assert!(
            matches!(forecast(&case.table.schema, &plan), Err(Error::Invalid(_))),
            "{plan:?}"
        );
    }
}

#[test]
fn on_ciphertexts_across_tasks() {
    Case::new(SLOTS + 1, 6_000, 2, |i| i % 170 == 64)
        .rows(100)
        .holds_encrypted();
}

#[test]
fn on_ciphertexts_with_equal_blocks_whose_noises_add_up() {
    let case = Case::new(6 * SLOTS, 2 * SLOTS, 2, |_| true).ask(ZERO, "0", None);
    case.holds_encrypted();
    case.ask(ZERO, "0", Some(u64::MAX)).holds_encrypted();
}

#[test]
fn a_cancelled_task_and_a_wrong_query_stop() {
    let case = Case::new(10, 10, 1, |_| true).ask(0, "3", Some(5));
    let (task, query) = (case.task(&case.table.shards), case.query());
    task.progress.cancel();
    assert_eq!(task.run_match(&query).err(), Some(Error::Cancelled));
    let twice = [case.table.shards.clone(), case.table.shards.clone()].concat();
    assert!(matches!(
        case.task(&twice).run_match(&query).err(),
        Some(Error::Invalid(_))
    ));
    assert!(matches!(
        case.task(&[]).run_match(&[]).err(),
        Some(Error::Invalid(_))
    ));
}
