//! Prints an answer as a table, CSV, JSON, or CSV for a spreadsheet.

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::iter;

use clap::ValueEnum;
use unicode_width::UnicodeWidthStr;

use crate::escape::{printable, printable_json};
use crate::formulas::defuse;

/// One long cell may stick out of its column rather than push every row this far apart.
const WIDEST_PADDING: usize = 80;

/// How an answer is printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// Aligned columns, with control characters escaped
    Table,
    /// Comma-separated values with a header, every cell as the file had it
    Csv,
    /// An array of objects, every cell a string as the file had it
    Json,
    /// CSV with a byte-order mark, and with an apostrophe before what would be a formula
    Excel,
}

/// Prints the header and rows, and flushes. `out` leads to standard output.
pub fn write(
    out: &mut impl Write,
    format: Format,
    header: &[String],
    rows: &[Vec<String>],
) -> io::Result<()> {
    let destination = if io::stdout().is_terminal() {
        Destination::Terminal
    } else {
        Destination::FileOrPipe
    };
    write_to(destination, out, format, header, rows)
}

#[derive(Clone, Copy)]
enum Destination {
    Terminal,
    FileOrPipe,
}

fn write_to(
    destination: Destination,
    out: &mut impl Write,
    format: Format,
    header: &[String],
    rows: &[Vec<String>],
) -> io::Result<()> {
    let mut out = io::BufWriter::new(out);
    match format {
        Format::Table => write_table(&mut out, header, rows),
        Format::Csv => write_csv(destination, &mut out, with_header(header, rows)),
        Format::Json => write_json(&mut out, header, rows),
        Format::Excel => write_excel(destination, &mut out, header, rows),
    }?;
    out.flush()
}

fn write_table(out: &mut impl Write, header: &[String], rows: &[Vec<String>]) -> io::Result<()> {
    let mut lines: Vec<Vec<String>> = with_header(header, rows)
        .map(|row| row.iter().map(|cell| printable(cell)).collect())
        .collect();
    let mut widths = vec![1; header.len()];
    for line in &lines {
        for (width, cell) in widths.iter_mut().zip(line) {
            *width = cell.width().clamp(*width, WIDEST_PADDING);
        }
    }
    lines.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    for line in &lines {
        let padded = line.iter().zip(&widths).map(|(cell, width)| {
            format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width())))
        });
        writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}

/// CSV has no escapes, so a file or a pipe gets each cell as it is. A terminal must not.
fn write_csv(
    destination: Destination,
    out: &mut impl Write,
    rows: impl Iterator<Item = impl AsRef<[String]>>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        let cells = row.as_ref().iter();
        let written = match destination {
            Destination::Terminal => writer.write_record(cells.map(|cell| printable(cell))),
            Destination::FileOrPipe => writer.write_record(cells),
        };
        // The crate's own conversion would hide the error's kind, and with it a closed pipe.
        written.map_err(|error| match error.kind() {
            csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
            _ => error.into(),
        })?;
    }
    writer.flush()
}

fn write_excel(
    destination: Destination,
    out: &mut impl Write,
    header: &[String],
    rows: &[Vec<String>],
) -> io::Result<()> {
    out.write_all("\u{feff}".as_bytes())?;
    write_csv(destination, out, with_header(header, rows).map(defuse))
}

fn write_json(out: &mut impl Write, header: &[String], rows: &[Vec<String>]) -> io::Result<()> {
    let keys = distinct_keys(header);
    out.write_all(b"[")?;
    for (index, row) in rows.iter().enumerate() {
        out.write_all(if index == 0 { b"\n  {" } else { b",\n  {" })?;
        for (index, (key, cell)) in keys.iter().zip(row).enumerate() {
            out.write_all(if index == 0 { b"" } else { b", " })?;
            write_json_string(out, key)?;
            out.write_all(b": ")?;
            write_json_string(out, cell)?;
        }
        out.write_all(b"}")?;
    }
    out.write_all(if rows.is_empty() { b"]\n" } else { b"\n]\n" })
}

fn write_json_string(out: &mut impl Write, text: &str) -> io::Result<()> {
    let json = serde_json::to_string(text)?;
    out.write_all(printable_json(&json).as_bytes())
}

fn with_header<'a>(
    header: &'a [String],
    rows: &'a [Vec<String>],
) -> impl Iterator<Item = &'a [String]> {
    iter::once(header).chain(rows.iter().map(Vec::as_slice))
}

/// Numbers repeated names (`a`, `a_2`), since JSON readers keep only one value of a key.
fn distinct_keys(header: &[String]) -> Vec<String> {
    let mut taken = HashSet::new();
    let distinct = |name: &String| {
        let (mut key, mut number) = (name.clone(), 1);
        while (number > 1 && header.contains(&key)) || !taken.insert(key.clone()) {
            number += 1;
            key = format!("{name}_{number}");
        }
        key
    };
    header.iter().map(distinct).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(format: Format, header: &[&str], rows: &[&[&str]]) -> String {
        let own = |row: &[&str]| row.iter().map(|cell| cell.to_string()).collect::<Vec<_>>();
        let rows: Vec<_> = rows.iter().map(|row| own(row)).collect();
        let mut out = Vec::new();
        write_to(
            Destination::FileOrPipe,
            &mut out,
            format,
            &own(header),
            &rows,
        )
        .unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn tables_align_by_display_width() {
        let table = printed(
            Format::Table,
            &["a", "b"],
            &[&["北京", "1"], &["e\u{301}", "22"]],
        );
        assert_eq!(table, "a     b\n----  --\n北京  1\ne\u{301}     22\n");
    }

    #[test]
    fn tables_escape_what_would_drive_the_terminal() {
        let table = printed(Format::Table, &["\t"], &[&["\x1b[2J\n\u{202e}\u{9b}"]]);
        let lines: Vec<_> = table.lines().collect();
        assert_eq!([lines[0], lines[2]], [r"\t", r"\u{1b}[2J\n\u{202e}\u{9b}"]);
    }

    #[test]
    fn csv_keeps_every_cell() {
        let csv = printed(
            Format::Csv,
            &["a"],
            &[&["x,\"y\"\n"], &[""], &[" 007"], &["\r"]],
        );
        assert_eq!(csv, "a\n\"x,\"\"y\"\"\n\"\n\"\"\n 007\n\"\r\"\n");
    }

    #[test]
    fn excel_runs_no_formula_and_keeps_negative_numbers() {
        let cells = ["=1+1", " @a", "+1", "-2+3", "-A1", "-1.5", "-1e-3", "a=b"];
        let csv = printed(Format::Excel, &["=h"; 8], &[&cells]);
        let row = "'=1+1,' @a,'+1,'-2+3,'-A1,-1.5,-1e-3,a=b";
        assert_eq!(csv, format!("\u{feff}{}\n{row}\n", ["'=h"; 8].join(",")));
    }

    #[test]
    fn json_keeps_column_order_and_repeated_columns() {
        let json = printed(Format::Json, &["z", "z", "z_2"], &[&["1", "\"", ""]]);
        assert_eq!(
            json,
            "[\n  {\"z\": \"1\", \"z_3\": \"\\\"\", \"z_2\": \"\"}\n]\n"
        );
        let json = printed(Format::Json, &["a"], &[&["1"], &["2"]]);
        assert_eq!(json, "[\n  {\"a\": \"1\"},\n  {\"a\": \"2\"}\n]\n");
        assert_eq!(printed(Format::Json, &["a"], &[]), "[]\n");
    }
}
