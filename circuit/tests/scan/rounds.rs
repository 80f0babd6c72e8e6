//! The membership check, and picking the layout after the counts.

use crate::*;

impl Case {
    fn is_present_in_the_clear(&self) -> bool {
        let (schema, plan) = (&self.table.schema, &self.plan);
        let check = Membership::new(schema, plan).unwrap();
        let probe = ClearVector {
            slots: check.slots(&self.constants),
            primes: check.primes,
        };
        let scan = Scan {
            evaluator: &Clear,
            schema,
            plan,
            progress: &Progress::default(),
        };
        let parts = self
            .tasks
            .iter()
            .flat_map(|shards| scan.membership(shards, &probe).unwrap());
        check.is_present(
            &self.constants,
            &parts.map(|part| part.slots).collect::<Vec<_>>(),
        )
    }
}

#[test]
fn a_key_in_any_one_shard_is_present_and_no_other() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for rows in [0, 1, 900, 20_000] {
        for _ in 0..3 {
            let only = rng.random_range(0..rows.max(1));
            let case = Case::new(rows, rows / 5 + 1, 3, |i| i == only);
            assert_eq!(case.is_present_in_the_clear(), rows > 0);
            assert!(!case.ask(TAG, "absent", None).is_present_in_the_clear());
        }
    }
}

#[test]
fn a_key_is_found_in_whichever_part_of_its_bin_it_falls() {
    let mut case = Case::new(300_000, 300_000, 1, |_| false).ask(0, "0", None);
    for id in (0..300_000).step_by(29_999).chain([300_000]) {
        case.constants = vec![Some(Key::Ordinal(id))];
        assert_eq!(case.is_present_in_the_clear(), id < 300_000);
    }
}

#[test]
fn membership_and_a_late_layout_on_ciphertexts() {
    let mut case = Case::new(SLOTS + 500, 9_000, 2, |i| i % 7 == 0).rows(100);
    case.plan.layout = Layout::COUNTS;
    let schema = &case.table.schema;

    let check = Membership::new(schema, &case.plan).unwrap();
    for (key, present) in [("hit", true), ("absent", false)] {
        let constants = [schema.key(TAG, key)];
        let probe = KEYS
            .0
            .encrypt_slots(&check.slots(&constants), check.primes)
            .unwrap();
        server::check_probe(schema, &case.plan, &probe).unwrap();
        let parts = case
            .task(&case.table.shards)
            .run_membership(&probe)
            .unwrap();
        assert_eq!(
            check.is_present(&constants, &KEYS.0.decrypt(&parts).unwrap()),
            present
        );
    }

    let query = case.query();
    let run = |shards: &Vec<_>| case.task(shards).run_match(&query).unwrap();
    let (matched, totals): (Vec<_>, Vec<_>) = case.tasks.iter().map(run).unzip();
    let counts = server::offsets(schema, &case.plan, &totals).unwrap().counts;
    let matches = case.matching().len() as u64;
    assert_eq!(
        case.read(&KEYS.0.decrypt(&counts).unwrap()),
        Ok(Answer::Count(matches))
    );

    let layouts = layouts_by_rows(schema, &case.plan).unwrap();
    let &(_, layout) = layouts.iter().find(|(rows, _)| *rows >= matches).unwrap();
    case.plan.layout = layout;
    let (mut matched, totals): (Vec<_>, Vec<_>) = matched
        .into_iter()
        .map(|task| task.rearrange(case.plan.clone()).unwrap())
        .unzip();
    let server::Offsets { per_task, counts } =
        server::offsets(schema, &case.plan, &totals).unwrap();
    // A task that is redone starts from the final plan.
    matched[2] = case.task(&case.tasks[2]).run_match(&query).unwrap().0;
    let shares: Vec<_> = matched
        .into_iter()
        .zip(&per_task)
        .map(|(task, offset)| task.select(offset).unwrap())
        .collect();
    let reply = server::combine(schema, &case.plan, counts, &shares).unwrap();
    assert!(case.read(&KEYS.0.decrypt(&reply).unwrap()).unwrap() == case.expected());
}
