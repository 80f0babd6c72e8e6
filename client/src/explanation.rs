//! What a query gives away, and what it costs.

use hushql_circuit::Forecast;
use hushql_common::plan::{Filter, Output, Plan};
use hushql_common::schema::Schema;

/// What the server will learn from a query, and the cost. It follows from public facts alone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Explanation {
    /// The table's name.
    pub table: String,
    /// The rows in the table, all of which are scanned.
    pub table_rows: u64,
    /// The `WHERE` clause as the server sees it, with `?` for each constant.
    pub filter: String,
    /// The columns in the reply, which include the filter's. A count has none.
    pub columns: Vec<String>,
    /// The rows that the reply has room for, or `None` for a count.
    pub max_rows: Option<u64>,
    /// The lanes that the protocol runs in at once.
    pub lanes: u64,
    /// The matches that one lane has room for.
    pub places: u32,
    /// The bytes of ciphertext sent, without evaluation keys.
    pub bytes_up: u64,
    /// The bytes of ciphertext received.
    pub bytes_down: u64,
    /// The server's estimated work, in the time of one number-theoretic transform.
    pub transforms: u64,
    /// The bits of noise budget that the planner expects to be left in the reply.
    pub spare_noise_bits: f64,
}

impl Explanation {
    /// `plan` must have been made for `schema`.
    pub(crate) fn new(schema: &Schema, plan: &Plan, forecast: &Forecast) -> Self {
        let name = |column: usize| schema.columns[column].name.clone();
        let filter = match plan.question.filter {
            Filter::Equal { column } => format!("{} = ?", name(column)),
        };
        let (columns, max_rows) = match &plan.question.output {
            Output::Count => (Vec::new(), None),
            Output::Rows { columns, max_rows } => {
                (columns.iter().copied().map(name).collect(), Some(*max_rows))
            }
        };
        Self {
            table: schema.table.clone(),
            table_rows: schema.rows,
            filter,
            columns,
            max_rows,
            lanes: forecast.lanes,
            places: forecast.places,
            bytes_up: forecast.bytes_up,
            bytes_down: forecast.bytes_down,
            transforms: forecast.transforms,
            spare_noise_bits: forecast.spare_bits,
        }
    }
}
