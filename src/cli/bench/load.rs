//! Loading clean files of several sorts, beside another build of hushql.

use std::net::Ipv4Addr;
use std::path::Path;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::figures::{Figures, median};
use super::lineitem;
use super::site::Site;
use crate::error::AnyResult as Result;

const RUNS: usize = 7;

pub fn run(rows: usize, peer: Option<&Path>) -> Result<Figures> {
    let mut sites = vec![Site::new()?];
    sites.extend(peer.map(Site::of).transpose()?);
    let mut figures = Figures::default();
    let mut measure = |name: &str, header: &str, lines: Vec<String>| {
        for site in &sites {
            site.write(
                "file.csv",
                [header.into()].into_iter().chain(lines.iter().cloned()),
            )?;
        }
        let seconds = medians(&sites, rows)?;
        figures.add(format!("{name}, s"), seconds[0]);
        if let [ours, theirs] = seconds[..] {
            figures.add(format!("{name}, of the peer's"), ours / theirs);
        }
        Result::Ok(())
    };
    let items = lineitem::generate(rows);
    measure(
        "lineitem",
        lineitem::HEADER,
        items.iter().map(lineitem::line).collect(),
    )?;
    let quoted = items.iter().map(|item| {
        format!(
            "\"{}\",\"{}\",\"{}\"",
            lineitem::id(item),
            item.l_shipinstruct,
            item.l_comment
        )
    });
    measure("quoted text", "name,status,note", quoted.collect())?;
    let rng = &mut StdRng::seed_from_u64(1);
    let hash = |_| format!("{:032x}{:032x}", rng.random::<u128>(), rng.random::<u128>());
    measure("hashes", "hash", (0..rows).map(hash).collect())?;
    let address = |_| Ipv4Addr::from_bits(rng.random()).to_string();
    measure("addresses", "address", (0..rows).map(address).collect())?;
    Ok(figures)
}

/// Each site's wall time. They take turns, so that a busy spell slows them alike.
fn medians(sites: &[Site], rows: usize) -> Result<Vec<f64>> {
    let mut times = vec![Vec::new(); sites.len()];
    for _ in 0..RUNS {
        for (site, times) in sites.iter().zip(&mut times) {
            let (report, seconds) = site.run(&["load", "file.csv", "--replace"])?;
            if !report
                .replace(',', "")
                .starts_with(&format!("loaded {rows} row"))
            {
                return Err("the benchmark's load lost rows".into());
            }
            times.push(seconds);
        }
    }
    Ok(times.into_iter().map(median).collect())
}
