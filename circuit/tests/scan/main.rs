//! The whole circuit against a plain filter: many cases on clear vectors, a few on ciphertexts.

mod batch;
mod equality;
mod predicates;
mod rounds;

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use hushql_circuit::server::{self, Inputs, Progress};
use hushql_circuit::*;
use hushql_common::filter::{Constant, Filter};
use hushql_common::question::*;
use hushql_common::scan::*;
use hushql_common::schema::Key;
use hushql_lattice::params::{PLAIN, SLOTS};
use hushql_lattice::secret::SecretKey;
use hushql_lattice::{Clear, ClearVector, EvaluationKeys};
use hushql_table::{Shard, Table};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const TAG: usize = 1;
const ZERO: usize = 2;

struct Case {
    table: Table,
    tasks: Vec<Vec<Arc<Shard>>>,
    constants: Vec<Constant>,
    plan: ScanPlan,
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
        Self::of(table, tasks)
    }

    /// The table must have four columns.
    fn of(table: Table, tasks: usize) -> Self {
        let mut dealt = vec![Vec::new(); tasks];
        table
            .shards
            .iter()
            .enumerate()
            .for_each(|(i, shard)| dealt[(i * 7 + 1) % tasks].push(shard.clone()));
        dealt.insert(1, vec![Arc::new(Shard::empty(0, 4))]);
        let question = Question {
            filter: Filter::equal(TAG),
            output: Output::Count,
        };
        let plan = plan(&table.schema, &question, [table.schema.rows as u8; 16]).unwrap();
        Self {
            table,
            tasks: dealt,
            constants: vec![Some(Key::Text("hit".into()))],
            plan,
        }
    }

    fn ask(self, column: usize, constant: &'static str, max_rows: Option<u64>) -> Self {
        let constants = vec![self.table.schema.key(column, constant)];
        self.filtered(Filter::equal(column), constants, max_rows)
            .unwrap()
    }

    fn filtered(
        mut self,
        filter: Filter,
        constants: Vec<Constant>,
        max_rows: Option<u64>,
    ) -> Result<Self> {
        let output = max_rows.map_or(Output::Count, |max_rows| Output::Rows {
            columns: vec![0, 1, 2, 3],
            max_rows,
        });
        self.plan = plan(
            &self.table.schema,
            &Question { filter, output },
            self.plan.salt,
        )?;
        Ok(Self { constants, ..self })
    }

    fn rows(self, max_rows: u64) -> Self {
        self.ask(TAG, "hit", Some(max_rows))
    }

    fn layout(mut self, groups: u32, places: u32, width: u32, equations: u32) -> Self {
        self.plan.primes = 12;
        self.plan.layout = Layout {
            groups,
            places,
            width,
            equations,
        };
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
        let (filter, schema) = (&self.plan.question.filter, &self.table.schema);
        rows.filter(|row| filter.holds(schema, &self.constants, &|column| &row[column]))
            .collect()
    }

    fn expected(&self) -> Answer {
        match self.plan.question.output {
            Output::Count => Answer::Count(self.matching().len() as u64),
            Output::Rows { .. } => Answer::Rows(self.matching()),
        }
    }

    fn vectors(&self) -> Vec<Vec<u32>> {
        query_vectors(&self.plan, &self.constants).unwrap()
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
            .into_iter()
            .map(|slots| ClearVector {
                slots,
                primes: plan.primes,
            })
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

    fn task(&self, shards: &[Arc<Shard>]) -> Inputs {
        let (schema, plan) = (Arc::new(self.table.schema.clone()), self.plan.clone());
        Inputs {
            piece: usize::MAX,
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
