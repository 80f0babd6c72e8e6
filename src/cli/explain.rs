//! `hushql explain`.

use std::io::{self, Write};

use clap::Args;
use hushql::{Explanation, Plan};
use indicatif::{DecimalBytes, HumanCount};

use crate::console::{self, counted, printable};
use crate::error::CommandError;
use crate::request::{self, RequestArgs};

#[derive(Args)]
pub struct ExplainArgs {
    #[command(flatten)]
    request: RequestArgs,

    /// Also show the circuit: its work in NTT-times, its lanes and its noise budget
    #[arg(long)]
    verbose: bool,
}

pub fn run(args: ExplainArgs) -> Result<(), CommandError> {
    let query = args.request.prepare()?;
    let explanation = query.explain().clone();
    let warnings = query.pending_warnings();
    drop(query);
    request::warn(&warnings);
    console::print(|out| {
        write(out, &explanation)?;
        if args.verbose {
            section(out, "\nCircuit", &circuit(&explanation))?;
        }
        Ok(())
    })
}

fn write(out: &mut impl Write, plan: &Explanation) -> io::Result<()> {
    section(out, "The server learns", &learnt(plan))?;
    if plan.plan == Plan::Read {
        return section(
            out,
            "\nCost",
            &[("down", format!("at most {}", DecimalBytes(plan.bytes_down)))],
        );
    }
    let answer = match (plan.reveals_count, &plan.early_abort) {
        _ if !plan.groupings.is_empty() => "which rows or groups match, or any sum",
        (true, _) => "which rows match",
        (false, Some(_)) => "which rows match, or how many if any do",
        (false, None) => "which rows match, or how many",
    };
    let mut hidden = vec![
        (
            "query",
            "the constant behind each ?, or the SQL text".into(),
        ),
        ("answer", answer.into()),
    ];
    if !plan.groupings.is_empty() {
        hidden.push((
            "also",
            "any literal in an aggregate, HAVING, ORDER BY or LIMIT, all of which you apply".into(),
        ));
    }
    section(out, "\nThe server does not learn", &hidden)?;
    let title = match (plan.reveals_count, &plan.early_abort) {
        (true, _) => "\nCost, up to the counts; the rows then cost what their number needs",
        (false, Some(_)) => "\nCost, unless the key is absent",
        (false, None) => "\nCost, whatever matches",
    };
    section(out, title, &cost(plan))
}

fn learnt(plan: &Explanation) -> Vec<(&'static str, String)> {
    let mut lines = vec![
        ("table", plan.table.clone()),
        ("plan", plan.plan.to_string()),
    ];
    match plan.plan {
        Plan::Scan => lines.push(("filter", plan.filter.clone())),
        Plan::Read => lines.push((
            "rows",
            format!(
                "{}, which come in the clear: with no WHERE there is nothing to hide",
                plan.filter
            ),
        )),
        _ => lines.push((
            "filter",
            format!("{}, and nothing of any other condition", plan.filter),
        )),
    }
    let groupings = plan.groupings.iter().filter(|columns| !columns.is_empty());
    lines.extend(groupings.map(|columns| ("groups", format!("by {}", columns.join(", ")))));
    lines.extend(plan.sums.iter().map(|sum| ("sum", sum.clone())));
    let reply = match (plan.plan, plan.max_rows) {
        (Plan::Index, _) => format!("{} of whole rows", counted(plan.pages, "page")),
        (Plan::Batch, _) if !plan.needs_keys => {
            "all the index's pages, which is less than evaluating the keys would send".into()
        }
        (Plan::Batch, Some(rows)) => {
            format!("whole rows, with room for {rows} of each key (--max-rows)")
        }
        (Plan::Batch, None) => "the first row and the count of each key".into(),
        (Plan::Scan, Some(rows)) if !plan.reveals_count => {
            format!("{} (--max-rows {rows})", plan.columns.join(", "))
        }
        (_, Some(_)) => plan.columns.join(", "),
        _ if !plan.groupings.is_empty() => {
            "a count and those sums, for every group of the table".into()
        }
        _ => "a count".into(),
    };
    lines.push(("reply", reply));
    if plan.is_sealed {
        lines.push((
            "sealed",
            format!(
                "{} will count against any ration of your token's",
                counted(plan.keys, "key")
            ),
        ));
    }
    if let Some(equality) = &plan.early_abort {
        lines.push((
            "abort",
            format!("whether any row has {equality} (--early-abort)"),
        ));
    }
    if plan.reveals_count {
        let leak = "whether any row matches, and about how many, from the size of the reply that you ask for (--reveal-count)";
        lines.push(("count", leak.into()));
    }
    if plan.has_round_trip() {
        lines.push((
            "caution",
            "a dishonest server can spend your reaction on a question of its own about this query"
                .into(),
        ));
        lines.push((
            "also",
            "when you ask; the keys serve this query alone".into(),
        ));
    } else if plan.needs_keys {
        lines.push(("also", "when you ask, and which queries share a key".into()));
    } else {
        lines.push(("also", "when you ask".into()));
    }
    lines
}

fn cost(plan: &Explanation) -> [(&'static str, String); 4] {
    let bytes = |count| format!("{} ({count} bytes)", DecimalBytes(count));
    let keys = if !plan.needs_keys {
        "no evaluation keys"
    } else if plan.has_round_trip() {
        "new evaluation keys"
    } else {
        "evaluation keys if the server lacks them"
    };
    let about = if !plan.groupings.is_empty() {
        "for each worker, up to about "
    } else if plan.early_abort.is_some() || plan.plan != Plan::Scan {
        "about "
    } else {
        ""
    };
    [
        ("up", format!("{}, and {keys}", bytes(plan.bytes_up))),
        ("down", format!("{about}{}", bytes(plan.bytes_down))),
        ("rows", format!("{} read", HumanCount(plan.table_rows))),
        (
            "time",
            format!("about {} on one core of the server", duration(plan.seconds)),
        ),
    ]
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..0.0995 => format!("{:.0} ms", (seconds * 1e3).max(1.0)),
        ..9.95 => format!("{seconds:.1} seconds"),
        _ => format!("{} seconds", HumanCount(seconds.round() as u64)),
    }
}

fn circuit(plan: &Explanation) -> [(&'static str, String); 3] {
    let lanes = match plan.places {
        _ if plan.plan != Plan::Scan => "none".into(),
        0 => HumanCount(plan.lanes).to_string(),
        places => format!(
            "{} of {places} places, and room for {} in every {}",
            HumanCount(plan.lanes),
            plan.bundle_room,
            plan.bundle
        ),
    };
    [
        (
            "work",
            format!("about {} NTT-times", HumanCount(plan.transforms)),
        ),
        ("lanes", lanes),
        (
            "noise",
            format!("{:.0} bits of budget to spare", plan.spare_noise_bits),
        ),
    ]
}

fn section(out: &mut impl Write, title: &str, lines: &[(&str, String)]) -> io::Result<()> {
    writeln!(out, "{title}")?;
    lines
        .iter()
        .try_for_each(|(label, text)| writeln!(out, "  {label:8}{}", printable(text)))
}
