//! TPC-H's table `lineitem`, with a unique text added.

use std::sync::LazyLock;

use tpchgen::distribution::Distributions;
use tpchgen::generators::{LineItem, LineItemGenerator};
use tpchgen::text::TextPool;

pub const HEADER: &str = "l_id,l_quantity,l_extendedprice,l_discount,l_tax,l_returnflag,l_linestatus,l_shipdate,l_shipmode";

pub fn generate(rows: usize) -> Vec<LineItem<'static>> {
    // No query reads the comments, so their pool of text can be small.
    static POOL: LazyLock<TextPool> =
        LazyLock::new(|| TextPool::new(1 << 20, Distributions::static_default()));
    let (distributions, scale) = (
        Distributions::static_default(),
        (rows as f64 / 5e6).max(1.0),
    );
    LineItemGenerator::new_with_distributions_and_text_pool(scale, 1, 1, distributions, &POOL)
        .iter()
        .take(rows)
        .collect()
}

/// A text that no other row has.
pub fn id(item: &LineItem) -> String {
    format!("order-{}-line-{}", item.l_orderkey, item.l_linenumber)
}

pub fn line(item: &LineItem) -> String {
    let LineItem {
        l_quantity,
        l_extendedprice,
        l_discount,
        l_tax,
        l_returnflag,
        l_linestatus,
        l_shipdate,
        l_shipmode,
        ..
    } = item;
    format!(
        "{},{l_quantity},{l_extendedprice},{l_discount},{l_tax},{l_returnflag},{l_linestatus},{l_shipdate},{l_shipmode}",
        id(item)
    )
}
