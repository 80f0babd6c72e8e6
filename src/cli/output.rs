//! Prints an answer as a table, CSV, JSON, or CSV for a spreadsheet.

use std::collections::HashSet;
use std::io::{self, Write};
use std::iter;

use clap::ValueEnum;
use unicode_width::UnicodeWidthStr;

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

/// Prints the header and rows, and flushes.
pub fn write(
    out: &mut impl Write,
    format: Format,
    header: &[String],
    rows: &[Vec<String>],
) -> io::Result<()> {
    let mut out = io::BufWriter::new(out);
    match format {
        Format::Table => write_table(&mut out, header, rows),
        Format::Csv => write_csv(&mut out, header, rows),
        Format::Json => write_json(&mut out, header, rows),
        Format::Excel => write_excel(&mut out, header, rows),
    }?;
    out.flush()
}

fn write_table(out: &mut impl Write, header: &[String], rows: &[Vec<String>]) -> io::Result<()> {
    let mut lines: Vec<Vec<String>> = with_header(header, rows)
        .map(|row| row.iter().map(|cell| escape(cell)).collect())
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

fn write_csv(out: &mut impl Write, header: &[String], rows: &[Vec<String>]) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in with_header(header, rows) {
        // The crate's own conversion would hide the error's kind, and with it a closed pipe.
        writer
            .write_record(row)
            .map_err(|error| match error.kind() {
                csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
                _ => error.into(),
            })?;
    }
    writer.flush()
}

fn write_excel(out: &mut impl Write, header: &[String], rows: &[Vec<String>]) -> io::Result<()> {
    let defused = |row: &[String]| row.iter().map(|cell| defuse(cell)).collect::<Vec<_>>();
    let rows: Vec<_> = rows.iter().map(|row| defused(row)).collect();
    out.write_all("\u{feff}".as_bytes())?;
    write_csv(out, &defused(header), &rows)
}

/// Cells come from the server, so a spreadsheet must not run them.
fn defuse(cell: &str) -> String {
    let text = cell.trim();
    let is_negative_number = text.strip_prefix('-').is_some_and(|size| {
        size.starts_with(|c: char| c.is_ascii_digit() || c == '.')
            && size.replace([',', '.'], "").parse::<f64>().is_ok()
    });
    let is_formula =
        text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_negative_number;
    let guard = if is_formula || cell.starts_with(['\t', '\r']) {
        "'"
    } else {
        ""
    };
    format!("{guard}{cell}")
}

fn write_json(out: &mut impl Write, header: &[String], rows: &[Vec<String>]) -> io::Result<()> {
    let keys = distinct_keys(header);
    out.write_all(b"[")?;
    for (index, row) in rows.iter().enumerate() {
        out.write_all(if index == 0 { b"\n  {" } else { b",\n  {" })?;
        for (index, (key, cell)) in keys.iter().zip(row).enumerate() {
            out.write_all(if index == 0 { b"" } else { b", " })?;
            serde_json::to_writer(&mut *out, key)?;
            out.write_all(b": ")?;
            serde_json::to_writer(&mut *out, cell)?;
        }
        out.write_all(b"}")?;
    }
    out.write_all(if rows.is_empty() { b"]\n" } else { b"\n]\n" })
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

/// Cells come from the server, so they must not move the cursor or reorder the line.
fn escape(cell: &str) -> String {
    let mut escaped = String::with_capacity(cell.len());
    for c in cell.chars() {
        let reorders = matches!(
            c,
            '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
        );
        if c.is_control() || reorders {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(format: Format, header: &[&str], rows: &[&[&str]]) -> String {
        let own = |row: &[&str]| row.iter().map(|cell| cell.to_string()).collect::<Vec<_>>();
        let rows: Vec<_> = rows.iter().map(|row| own(row)).collect();
        let mut out = Vec::new();
        write(&mut out, format, &own(header), &rows).unwrap();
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
