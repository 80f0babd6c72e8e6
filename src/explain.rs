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
    let (reply, layout) = match plan.max_rows {
        Some(rows) => (
            format!("{} (--max-rows {rows})", plan.columns.join(", ")),
            format!("{} of {} places", HumanCount(plan.lanes), plan.places),
        ),
        None => ("a count".into(), HumanCount(plan.lanes).to_string()),
    };
    let bytes = |count| format!("{} ({count} bytes)", DecimalBytes(count));
    section(
        out,
        "The server learns",
        &[
            ("table", plan.table.clone()),
            ("filter", plan.filter.clone()),
            ("reply", reply),
            ("also", "when you ask, and which queries share a key".into()),
        ],
    )?;
    section(
        out,
        "\nThe server does not learn",
        &[
            (
                "query",
                "the constant behind each ?, or the SQL text".into(),
            ),
            ("answer", "which rows match, or how many".into()),
        ],
    )?;
    section(
        out,
        "\nCost, whatever matches",
        &[
            (
                "up",
                format!(
                    "{}, and evaluation keys if the server lacks them",
                    bytes(plan.bytes_up)
                ),
            ),
            ("down", bytes(plan.bytes_down)),
            ("rows", format!("{} scanned", HumanCount(plan.table_rows))),
            (
                "work",
                format!("about {} NTT-times", HumanCount(plan.transforms)),
            ),
            ("lanes", layout),
            (
                "noise",
                format!("{:.0} bits of budget to spare", plan.spare_noise_bits),
            ),
        ],
    )
}

fn section(out: &mut impl Write, title: &str, lines: &[(&str, String)]) -> io::Result<()> {
    writeln!(out, "{title}")?;
    lines
        .iter()
        .try_for_each(|(label, text)| writeln!(out, "  {label:8}{}", printable(text)))
}
