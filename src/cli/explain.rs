//! `hushql explain`.

use std::io::{self, Write};

use clap::Args;
use hushql::{Explanation, Plan};
use indicatif::{DecimalBytes, HumanCount};

use crate::console::{self, counted, printable};
use crate::error::CommandError;
use crate::request::RequestArgs;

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
    console::print(|out| {
        write(out, query.explain())?;
        match args.verbose {
            true => section(out, "\nCircuit", &circuit(query.explain())),
            false => Ok(()),
        }
    })
}

fn write(out: &mut impl Write, plan: &Explanation) -> io::Result<()> {
    section(out, "The server learns", &learnt(plan))?;
    let answer = match (plan.reveals_count, &plan.early_abort) {
        (true, _) => "which rows match",
        (false, Some(_)) => "which rows match, or how many if any do",
        (false, None) => "which rows match, or how many",
    };
    let hidden = [
        (
            "query",
            "the constant behind each ?, or the SQL text".into(),
        ),
        ("answer", answer.into()),
    ];
    section(out, "\nThe server does not learn", &hidden)?;
    let title = match (plan.reveals_count, &plan.early_abort) {
        (true, _) => "\nCost, up to the counts; the rows then cost what their number needs",
        (false, Some(_)) => "\nCost, unless the key is absent",
        (false, None) => "\nCost, whatever matches",
    };
    section(out, title, &cost(plan))
}

fn learnt(plan: &Explanation) -> Vec<(&'static str, String)> {
    if plan.plan != Plan::Scan {
        return vec![
            ("table", plan.table.clone()),
            ("plan", plan.plan.to_string()),
            (
                "filter",
                format!("{}, and nothing of any other condition", plan.filter),
            ),
            (
                "reply",
                format!("{} of whole rows", counted(plan.pages, "page")),
            ),
            ("also", "when you ask".into()),
        ];
    }
    let reply = match plan.max_rows {
        Some(_) if plan.reveals_count => plan.columns.join(", "),
        Some(rows) => format!("{} (--max-rows {rows})", plan.columns.join(", ")),
        None => "a count".into(),
    };
    let mut lines = vec![
        ("table", plan.table.clone()),
        ("plan", plan.plan.to_string()),
        ("filter", plan.filter.clone()),
        ("reply", reply),
    ];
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
    } else {
        lines.push(("also", "when you ask, and which queries share a key".into()));
    }
    lines
}

fn cost(plan: &Explanation) -> [(&'static str, String); 4] {
    let bytes = |count| format!("{} ({count} bytes)", DecimalBytes(count));
    let keys = if plan.plan == Plan::Index {
        "no evaluation keys"
    } else if plan.has_round_trip() {
        "new evaluation keys"
    } else {
        "evaluation keys if the server lacks them"
    };
    let about = if plan.early_abort.is_some() || plan.plan == Plan::Index {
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
