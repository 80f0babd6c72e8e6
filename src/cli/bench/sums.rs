//! TPC-H's queries 1 and 6 and some lists, beside another build of hushql. Each answer is checked.

use std::collections::BTreeMap;
use std::path::Path;

use tpchgen::generators::LineItem;

use super::figures::Figures;
use super::lineitem::{self, HEADER, id, line};
use super::site::{Cluster, Site};
use crate::error::AnyResult as Result;

const FILTER_6: &str = "l_shipdate >= '1994-01-01' AND l_shipdate < '1995-01-01' AND l_discount BETWEEN 0.05 AND 0.07 AND l_quantity < 24";
const QUERY_1: &str = "SELECT l_returnflag, l_linestatus, SUM(l_quantity), SUM(l_extendedprice), SUM(l_extendedprice * (1 - l_discount)), \
    SUM(l_extendedprice * (1 - l_discount) * (1 + l_tax)), AVG(l_quantity), AVG(l_extendedprice), AVG(l_discount), COUNT(*) \
    FROM lineitem WHERE l_shipdate <= DATE '1998-12-01' - INTERVAL '90' DAY GROUP BY l_returnflag, l_linestatus ORDER BY l_returnflag, l_linestatus";
const RUNS: usize = 3;

struct Case {
    name: &'static str,
    sql: String,
    runs: usize,
    /// The lines of its answer.
    expected: Vec<String>,
}

pub fn run(rows: usize, peer: Option<&Path>) -> Result<Figures> {
    let items = lineitem::generate(rows);
    let serve = |site: Site| {
        site.write(
            "lineitem.csv",
            [HEADER.into()].into_iter().chain(items.iter().map(line)),
        )?;
        site.run(&["load", "lineitem.csv"])?;
        let cluster = site.serve(&[])?;
        // The server then has the keys, the shards and its working memory.
        site.run(&[
            "query",
            "--server",
            &cluster.url,
            "SELECT COUNT(*) FROM lineitem WHERE l_id = 'none'",
        ])?;
        Result::Ok((cluster, site))
    };
    let (ours, theirs) = (
        serve(Site::new()?)?,
        peer.map(|peer| serve(Site::of(peer)?)).transpose()?,
    );
    let (mut figures, mut unit) = (Figures::default(), None);
    for case in counts(&items) {
        let seconds = measure(&ours, &case)?;
        figures.add(format!("{}, processor s", case.name), seconds);
        if let Some(theirs) = &theirs {
            let peer_seconds = measure(theirs, &case)?;
            figures.add(
                format!("{}, the peer's processor s", case.name),
                peer_seconds,
            );
            figures.add(
                format!("{}, of the peer's", case.name),
                seconds / peer_seconds,
            );
            unit.get_or_insert(peer_seconds);
        }
    }
    for case in [query_6(&items), query_1(&items)] {
        let seconds = measure(&ours, &case)?;
        figures.add(format!("{}, processor s", case.name), seconds);
        if let Some(unit) = unit {
            figures.add(
                format!("{}, of the peer's count", case.name),
                seconds / unit,
            );
        }
    }
    Ok(figures)
}

fn measure((cluster, site): &(Cluster, Site), case: &Case) -> Result<f64> {
    cluster.median(case.runs, || {
        let (out, _) = site.run(&["query", "--server", &cluster.url, &case.sql])?;
        if !out.lines().skip(1).eq(&case.expected) {
            return Err(format!("the benchmark's {} gave a wrong answer", case.name).into());
        }
        Ok(())
    })
}

/// What any release can answer. The first is the unit.
fn counts(items: &[LineItem]) -> [Case; 4] {
    let count = |name, filter: &str, rows: usize| Case {
        name,
        runs: RUNS,
        sql: format!("SELECT COUNT(*) FROM lineitem WHERE {filter}"),
        expected: vec![rows.to_string()],
    };
    let (modes, ids) = (
        ["MAIL", "SHIP", "AIR"],
        items.iter().take(16).map(id).collect::<Vec<_>>(),
    );
    [
        count(
            "count with query 6's filter",
            FILTER_6,
            items.iter().filter(|item| passes_6(item)).count(),
        ),
        count(
            "list of three categories",
            &format!("l_shipmode IN ('{}')", modes.join("', '")),
            items
                .iter()
                .filter(|item| modes.contains(&item.l_shipmode))
                .count(),
        ),
        // It is long enough to even the noise out by itself.
        Case {
            runs: 1,
            ..count(
                "list of 16 texts",
                &format!("l_id IN ('{}')", ids.join("', '")),
                ids.len(),
            )
        },
        Case {
            name: "text equality",
            runs: RUNS,
            sql: format!("SELECT * FROM lineitem WHERE l_id = '{}'", ids[0]),
            expected: vec![line(&items[0])],
        },
    ]
}

fn passes_6(item: &LineItem) -> bool {
    item.l_shipdate.to_string().starts_with("1994")
        && (5..=7).contains(&item.l_discount.0)
        && item.l_quantity < 24
}

fn query_6(items: &[LineItem]) -> Case {
    let revenue = items
        .iter()
        .filter(|item| passes_6(item))
        .map(|item| i128::from(item.l_extendedprice.0 * item.l_discount.0))
        .sum();
    Case {
        name: "query 6",
        runs: RUNS,
        sql: format!("SELECT SUM(l_extendedprice * l_discount) FROM lineitem WHERE {FILTER_6}"),
        expected: vec![decimal(revenue, 4)],
    }
}

fn query_1(items: &[LineItem]) -> Case {
    let mut groups: BTreeMap<_, [i128; 6]> = BTreeMap::new();
    for item in items
        .iter()
        .filter(|item| item.l_shipdate.to_string().as_str() <= "1998-09-02")
    {
        let discounted = item.l_extendedprice.0 * (100 - item.l_discount.0);
        let terms = [
            item.l_quantity,
            item.l_extendedprice.0,
            discounted,
            discounted * (100 + item.l_tax.0),
            item.l_discount.0,
            1,
        ];
        let sums = groups
            .entry((item.l_returnflag, item.l_linestatus))
            .or_default();
        sums.iter_mut()
            .zip(terms)
            .for_each(|(sum, term)| *sum += i128::from(term));
    }
    let line = |((flag, status), [quantity, price, discounted, charge, discount, rows]): (
        (&str, &str),
        [i128; 6],
    )| {
        let mean =
            |sum: i128, scale: usize| decimal((2_000_000 * sum + rows) / (2 * rows), scale + 6);
        let cells = [
            decimal(price, 2),
            decimal(discounted, 4),
            decimal(charge, 6),
            mean(quantity, 0),
            mean(price, 2),
            mean(discount, 2),
        ];
        format!("{flag},{status},{quantity},{},{rows}", cells.join(","))
    };
    Case {
        name: "query 1",
        runs: RUNS,
        sql: QUERY_1.into(),
        expected: groups.into_iter().map(line).collect(),
    }
}

fn decimal(units: i128, scale: usize) -> String {
    let one = 10i128.pow(scale as u32);
    format!("{}.{:0scale$}", units / one, units % one)
}
