//! `hushql explain`.

use std::io::{self, Write};

use hushql::Explanation;
use indicatif::{DecimalBytes, HumanCount};

use crate::console::{self, printable};
use crate::exit::CommandError;
use crate::request::RequestArgs;

pub fn run(args: RequestArgs) -> Result<(), CommandError> {
    let query = args.prepare()?;
    console::print(|out| write(out, query.explain()))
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
    let reply = match plan.max_rows {
        Some(_) if plan.reveals_count => plan.columns.join(", "),
        Some(rows) => format!("{} (--max-rows {rows})", plan.columns.join(", ")),
        None => "a count".into(),
    };
    let mut lines = vec![
        ("table", plan.table.clone()),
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

fn cost(plan: &Explanation) -> [(&'static str, String); 6] {
    let bytes = |count| format!("{} ({count} bytes)", DecimalBytes(count));
    let keys = if plan.has_round_trip() {
        "new evaluation keys"
    } else {
        "evaluation keys if the server lacks them"
    };
    let about = if plan.early_abort.is_some() {
        "about "
    } else {
        ""
    };
    let lanes = match plan.places {
        0 => HumanCount(plan.lanes).to_string(),
        places => format!(
            "{} of {places} places, and room for {} in every {}",
            HumanCount(plan.lanes),
            plan.bundle_room,
            plan.bundle
        ),
    };
    [
        ("up", format!("{}, and {keys}", bytes(plan.bytes_up))),
        ("down", format!("{about}{}", bytes(plan.bytes_down))),
        ("rows", format!("{} scanned", HumanCount(plan.table_rows))),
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
