//! The whole circuit against a plain filter: many cases on clear vectors, a few on ciphertexts.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use hushql_circuit::server::{self, Progress, Task};
use hushql_circuit::*;
use hushql_common::plan::*;
use hushql_common::schema::Key;
use hushql_common::shard::{Shard, Table};
use hushql_lattice::params::{PLAIN, SLOTS};
use hushql_lattice::secret::SecretKey;
use hushql_lattice::{Clear, ClearVector, EvaluationKeys};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const TAG: usize = 1;
const ZERO: usize = 2;

struct Case {
    table: Table,
    tasks: Vec<Vec<Arc<Shard>>>,
    column: usize,
    constant: &'static str,
    plan: Plan,
}

impl Case {
    /// `hits` says which rows have the tag "hit". One task more than `tasks` gets an empty shard.
    fn new(
        rows: usize,
        shard_rows: usize,
        tasks: usize,
        mut hits: impl FnMut(usize) -> bool,
    ) -> Self {
        let row = |i: usize| {
            let tag = if hits(i) {
                "hit".into()
            } else {
                ["", "miss", "hitt"][i % 3].to_string()
            };
            vec![i.to_string(), tag, "0".into(), "é".repeat(i % 4)]
        };
        let table = Table::from_rows(
            "t",
            &["id", "tag", "zero", "note"],
            (0..rows).map(row),
            shard_rows,
        )
        .unwrap();
        let mut dealt = vec![Vec::new(); tasks];
        table
            .shards
            .iter()
            .enumerate()
            .for_each(|(i, shard)| dealt[(i * 7 + 1) % tasks].push(shard.clone()));
        dealt.insert(1, vec![Arc::new(Shard::empty(0, 4))]);
        let question = Question {
            filter: Filter::Equal { column: TAG },
            output: Output::Count,
        };
        let plan = plan(&table.schema, &question, [rows as u8; 16]).unwrap();
        Self {
            table,
            tasks: dealt,
            column: TAG,
            constant: "hit",
            plan,
        }
    }

    fn ask(mut self, column: usize, constant: &'static str, max_rows: Option<u64>) -> Self {
        let output = max_rows.map_or(Output::Count, |max_rows| Output::Rows {
            columns: vec![0, 1, 2, 3],
            max_rows,
        });
        let question = Question {
            filter: Filter::Equal { column },
            output,
        };
        self.plan = plan(&self.table.schema, &question, self.plan.salt).unwrap();
        Self {
            column,
            constant,
            ..self
        }
    }

    fn rows(self, max_rows: u64) -> Self {
        self.ask(TAG, "hit", Some(max_rows))
    }

    fn layout(mut self, width: u32, groups: u32, places: u32) -> Self {
        (self.plan.layout, self.plan.primes) = (
            Layout {
                width,
                groups,
                places,
            },
            12,
        );
        self
    }

    fn matching(&self) -> Vec<Vec<String>> {
        let rows = self.table.shards.iter().flat_map(|shard| {
            (0..shard.rows()).map(move |row| {
                (0..4)
                    .map(|c| shard.cell(row, c).to_string())
                    .collect::<Vec<_>>()
            })
        });
        rows.filter(|row| row[self.column] == self.constant)
            .collect()
    }

    fn expected(&self) -> Answer {
        match self.plan.question.output {
            Output::Count => Answer::Count(self.matching().len() as u64),
            Output::Rows { .. } => Answer::Rows(self.matching()),
        }
    }

    fn vectors(&self) -> Vec<Vec<u32>> {
        let key: Option<Key> = self.table.schema.key(self.column, self.constant);
        query_vectors(&self.table.schema, &self.plan, &[key]).unwrap()
    }

    /// `offsets` may tamper with the offsets before the select phase.
    fn clear_reply(&self, tamper: impl Fn(&mut Vec<Option<ClearVector>>)) -> Vec<Vec<u32>> {
        let (schema, plan) = (&self.table.schema, &self.plan);
        let scan = Scan {
            evaluator: &Clear,
            schema,
            plan,
            progress: &Progress::default(),
        };
        let query: Vec<_> = self
            .vectors()
            .iter()
            .map(|v| ClearVector::from_coefficients(v, plan.primes))
            .collect();
        let (flagged, totals): (Vec<_>, Vec<_>) = self
            .tasks
            .iter()
            .map(|t| scan.flag(t, &query).unwrap())
            .unzip();
        let (mut offsets, counts) = offsets(&Clear, totals[0].len(), &totals);
        offsets.iter_mut().for_each(tamper);
        let mut reply: Vec<_> = counts.into_iter().flatten().collect();
        if plan.question.output != Output::Count {
            let shares: Vec<_> = flagged
                .into_iter()
                .zip(&offsets)
                .map(|(f, o)| scan.select(f, o).unwrap())
                .collect();
            let sum =
                |i: usize| combine(&Clear, shares.iter().map(|share| share[i].clone())).unwrap();
            reply.extend((0..shares[0].len()).map(sum));
        }
        reply.into_iter().map(|vector| vector.slots).collect()
    }

    fn read(&self, reply: &[Vec<u32>]) -> Result<Answer> {
        read_reply(&self.table.schema, &self.plan, reply)
    }

    fn clear(&self) -> Answer {
        self.read(&self.clear_reply(|_| ())).unwrap()
    }

    fn holds_in_the_clear(&self) {
        assert!(
            self.clear() == self.expected(),
            "{} rows, {:?}",
            self.table.schema.rows,
            self.plan
        );
    }

    fn task(&self, shards: &[Arc<Shard>]) -> Task {
        let (schema, plan) = (Arc::new(self.table.schema.clone()), self.plan.clone());
        Task {
            keys: KEYS.1.clone(),
            schema,
            plan,
            shards: shards.to_vec(),
            progress: Arc::default(),
        }
    }

    fn query(&self) -> Vec<Bytes> {
        KEYS.0
            .encrypt(&self.vectors(), self.plan.primes)
            .unwrap()
            .into_iter()
            .map(Bytes::from)
            .collect()
    }

    fn holds_encrypted(&self) {
        let (schema, plan, query) = (&self.table.schema, &self.plan, self.query());
        let (matched, totals): (Vec<_>, Vec<_>) = self
            .tasks
            .iter()
            .map(|shards| self.task(shards).run_match(&query).unwrap())
            .unzip();
        let server::Offsets { per_task, counts } = server::offsets(schema, plan, &totals).unwrap();
        let selects = matched
            .into_iter()
            .zip(&per_task)
            .filter(|_| plan.question.output != Output::Count);
        let shares: Vec<_> = selects
            .map(|(matched, offset)| matched.select(offset).unwrap())
            .collect();
        let reply = server::combine(schema, plan, counts, &shares).unwrap();
        let size = |all: &[Bytes]| all.iter().map(|bytes| bytes.len() as u64).sum::<u64>();
        let forecast = forecast(schema, plan).unwrap();
        assert_eq!(
            (size(&query), size(&reply)),
            (forecast.bytes_up, forecast.bytes_down)
        );
        assert!(
            self.read(&KEYS.0.decrypt(&reply).unwrap()).unwrap() == self.expected(),
            "{plan:?}"
        );
    }
}

static KEYS: LazyLock<(SecretKey, Arc<EvaluationKeys>)> = LazyLock::new(|| {
    let secret = SecretKey::generate().unwrap();
    let public = EvaluationKeys::from_bytes(&secret.evaluation_keys().unwrap()).unwrap();
    (secret, Arc::new(public))
});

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
fn every_width_of_lane_and_several_groups() {
    for (width, groups, places) in [
        (1, 1, 3),
        (1, 2, 2),
        (1, 3, 1),
        (2, 1, 4),
        (4, 1, 5),
        (8, 1, 6),
        (16, 1, 7),
        (32, 1, 8),
        (64, 1, 13),
    ] {
        Case::new(40_000, 9_000, 3, |i| i % 64 == 5)
            .rows(10)
            .layout(width, groups, places)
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
fn a_lane_that_overflows_gives_the_exact_count() {
    let case = Case::new(20_000, 7_000, 2, |i| i % 4 == 0).rows(2);
    assert_eq!(case.clear(), Answer::Overflow { matches: 5_000 });
}

#[test]
fn offsets_decide_the_places() {
    let case = Case::new(3_000, 500, 3, |i| i % 10 == 0)
        .rows(300)
        .layout(64, 1, 12);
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
        .layout(32, 1, 4);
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
                    filter: Filter::Equal { column: TAG },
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
    let faults: [fn(&mut Plan); 9] = [
        |plan| plan.primes -= 1,
        |plan| plan.primes = 13,
        |plan| plan.codes.clear(),
        |plan| plan.codes[0].digits -= 1,
        |plan| plan.layout.width = 0,
        |plan| plan.layout.groups = 4,
        |plan| plan.layout.places = 64,
        |plan| plan.question.filter = Filter::Equal { column: 4 },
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
