//! What a query gives away, and what it costs.

use hushql_circuit::{BYTE_COST, Forecast, Membership};
use hushql_common::filter::Filter;
use hushql_common::filter::{Case, Condition, Test};
use hushql_common::index::IndexKey;
use hushql_common::question::{Output, Question};
use hushql_common::scan::ScanPlan;
use hushql_common::schema::Schema;
use hushql_common::sums::{Grouping, Measure, SumsPlan};

use crate::options::Plan;

/// What a forecast transform takes on one core of an AMD EPYC (Zen 3).
const TRANSFORM_SECONDS: f64 = 75e-6;

/// What the server will learn from a query, and the cost. It follows from public facts alone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Explanation {
    /// How the query is answered.
    pub plan: Plan,
    /// The table's name.
    pub table: String,
    /// The rows in the table, all of which the server reads.
    pub table_rows: u64,
    /// The `WHERE` clause as the server sees it, with `?` for each constant.
    pub filter: String,
    /// The columns in the reply, which include the filter's. A count has none, and nor has a
    /// look-up, which fetches whole rows.
    pub columns: Vec<String>,
    /// The rows that the reply has room for, or `None` for a count.
    pub max_rows: Option<u64>,
    /// The equality of which the server learns whether any row satisfies it, if there is one.
    pub early_abort: Option<String>,
    /// Whether the server learns roughly how many rows match. If so, the reply is not sized by
    /// `max_rows`, and the figures here end with the counts.
    pub reveals_count: bool,
    /// The keys that a look-up or a batch asks for, rounded up to a power of two.
    pub keys: u64,
    /// Whether the table is sealed. If so, those keys count against the token's ration.
    pub is_sealed: bool,
    /// What a scan sums. These hold no literal, since the client applies those.
    pub sums: Vec<String>,
    /// The columns of each way in which a scan groups the rows.
    pub groupings: Vec<Vec<String>>,
    /// Whether the server computes under evaluation keys.
    pub needs_keys: bool,
    /// The pages that a look-up fetches, or that a batch takes whole.
    pub pages: u64,
    /// The lanes that the protocol runs in at once.
    pub lanes: u64,
    /// The matches that one lane has room for.
    pub places: u32,
    /// The lanes in a bundle, whose places are folded together to shrink the reply.
    pub bundle: u32,
    /// The matches that one bundle has room for.
    pub bundle_room: u32,
    /// The bytes of ciphertext sent, without evaluation keys.
    pub bytes_up: u64,
    /// The bytes of ciphertext received.
    pub bytes_down: u64,
    /// The server's estimated work, in the time of one number-theoretic transform.
    pub transforms: u64,
    /// The same in seconds on one core of a recent processor, to within a factor of two or so.
    pub seconds: f64,
    /// The bits of noise budget that the planner expects to be left in the reply.
    pub spare_noise_bits: f64,
}

impl Explanation {
    /// Whether the client reacts to something that it decrypts, and so uses keys of the query's own.
    pub fn has_round_trip(&self) -> bool {
        self.early_abort.is_some() || self.reveals_count
    }

    /// Whether the query computes under the keys that it is given. If not, it makes what it needs.
    pub fn reuses_keys(&self) -> bool {
        self.needs_keys && !self.has_round_trip()
    }

    /// Work and traffic in one figure, as the scan's planner weighs them.
    pub(crate) fn cost(&self) -> f64 {
        self.transforms as f64 + BYTE_COST * (self.bytes_up + self.bytes_down) as f64
    }

    /// A plan of this much work, which shows the server nothing else yet.
    pub(crate) fn new(plan: Plan, schema: &Schema, transforms: u64) -> Self {
        Self {
            plan,
            table: schema.table.clone(),
            table_rows: schema.rows,
            filter: String::new(),
            columns: Vec::new(),
            max_rows: None,
            early_abort: None,
            reveals_count: false,
            keys: 0,
            is_sealed: schema.seal.is_some(),
            sums: Vec::new(),
            groupings: Vec::new(),
            needs_keys: false,
            pages: 0,
            lanes: 0,
            places: 0,
            bundle: 0,
            bundle_room: 0,
            bytes_up: 0,
            bytes_down: 0,
            transforms,
            seconds: transforms as f64 * TRANSFORM_SECONDS,
            spare_noise_bits: 0.0,
        }
    }

    /// A look-up or a batch of up to this many keys. The caller adds what it sends and receives.
    pub(crate) fn of_keys(
        plan: Plan,
        schema: &Schema,
        key: IndexKey,
        keys: usize,
        max_rows: Option<u64>,
        transforms: u64,
    ) -> Self {
        let name = schema.key_name(key);
        let filter = match keys {
            1 => format!("{name} = ?"),
            _ => format!("{name} IN ({keys} × ?)"),
        };
        Self {
            filter,
            max_rows,
            keys: keys as u64,
            ..Self::new(plan, schema, transforms)
        }
    }

    /// `plan` must have been made for `schema`.
    pub(crate) fn of_sums(schema: &Schema, plan: &SumsPlan, forecast: &Forecast) -> Self {
        let names = |columns: &[usize]| {
            columns
                .iter()
                .map(|&column| schema.columns[column].name.clone())
                .collect::<Vec<_>>()
        };
        let sum = |Measure { factors, present }: &Measure| {
            let others: Vec<_> = present
                .iter()
                .copied()
                .filter(|column| !factors.contains(column))
                .collect();
            let product = if factors.is_empty() {
                "1".into()
            } else {
                names(factors).join(" * ")
            };
            if others.is_empty() {
                product
            } else {
                format!("{product} (unless {} is NULL)", names(&others).join(" or "))
            }
        };
        Self {
            sums: plan
                .groupings
                .iter()
                .flat_map(|grouping| &grouping.measures)
                .map(sum)
                .collect(),
            groupings: plan
                .groupings
                .iter()
                .map(|Grouping { columns, .. }| names(columns))
                .collect(),
            ..Self::of_scan(schema, &plan.scan.question, &plan.scan, forecast, None)
        }
    }

    /// `plan` must have been made for `schema`.
    pub(crate) fn of_scan(
        schema: &Schema,
        question: &Question,
        plan: &ScanPlan,
        forecast: &Forecast,
        membership: Option<Membership>,
    ) -> Self {
        let name = |column: usize| schema.columns[column].name.clone();
        let filter = shape(&question.filter, schema);
        let (columns, max_rows) = match &question.output {
            Output::Count => (Vec::new(), None),
            Output::Rows { columns, max_rows } => {
                (columns.iter().copied().map(name).collect(), Some(*max_rows))
            }
        };
        Self {
            needs_keys: true,
            filter,
            columns,
            max_rows,
            lanes: forecast.lanes,
            places: forecast.places,
            bundle: forecast.bundle,
            bundle_room: forecast.bundle_room,
            early_abort: membership.map(|check| condition_shape(check.condition, schema)),
            reveals_count: plan.reveals_count(),
            bytes_up: forecast.bytes_up + membership.map_or(0, |check| check.bytes_up),
            bytes_down: forecast.bytes_down + membership.map_or(0, |check| check.bytes_down),
            spare_noise_bits: forecast.spare_bits,
            ..Self::new(Plan::Scan, schema, forecast.transforms)
        }
    }
}

/// A filter as the server sees it, with `?` for each constant.
pub(crate) fn shape(filter: &Filter, schema: &Schema) -> String {
    let (parts, word, empty) = match filter {
        Filter::Condition(condition) => return condition_shape(*condition, schema),
        Filter::All(parts) => (parts, " AND ", "TRUE"),
        Filter::Any(parts) => (parts, " OR ", "FALSE"),
    };
    let bracketed = |part: &Filter| match part.nodes() {
        1 => shape(part, schema),
        _ => format!("({})", shape(part, schema)),
    };
    let parts: Vec<_> = parts.iter().map(bracketed).collect();
    if parts.is_empty() {
        empty.into()
    } else {
        parts.join(word)
    }
}

fn condition_shape(
    Condition {
        column,
        test,
        negated,
    }: Condition,
    schema: &Schema,
) -> String {
    let (name, not) = (
        &schema.columns[column].name,
        if negated { "NOT " } else { "" },
    );
    match test {
        Test::Null => format!("{name} IS {not}NULL"),
        Test::Below => format!("{name} {} ?", if negated { ">=" } else { "<" }),
        Test::EndsBelow => format!("the end of {name} {} ?", if negated { ">=" } else { "<" }),
        Test::Listed => format!(
            "{name} {not}IN (? of its {} values)",
            schema.values(column).len()
        ),
        Test::Switch => format!("? IS {not}TRUE"),
        Test::Between => format!("{name} {not}BETWEEN ? AND ?"),
        Test::OneOf { count, view } => {
            let subject = match view.case {
                Case::Verbatim => format!("the text of {name}"),
                case => case.around(name),
            };
            let like = if view.case == Case::Caseless {
                "ILIKE"
            } else {
                "LIKE"
            };
            match view.prefix {
                Some(length) => {
                    format!("{subject} {not}{like} ?% (the prefix's length is visible: {length})")
                }
                None if view.case == Case::Caseless => format!("{subject} {not}{like} ?"),
                None if count == 1 => format!("{subject} {} ?", if negated { "<>" } else { "=" }),
                None => format!("{subject} {not}IN ({count} × ?)"),
            }
        }
    }
}
