//! Rows that label or add up the others. They are kept, since any may be an entry, and warned of.

use super::shape::Shape;
use crate::files::Row;

const TOTALS: [&str; 9] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "totale",
    "totaal",
];

/// Whether it is a word for a total, and then only numbers.
pub(super) fn is_total(row: &Row) -> bool {
    let mut cells = row
        .cells()
        .map(str::trim_ascii)
        .filter(|cell| !cell.is_empty());
    let label = cells.next().unwrap_or_default();
    let label = label.strip_suffix(':').unwrap_or(label);
    TOTALS.iter().any(|total| total.eq_ignore_ascii_case(label))
        && cells.clone().next().is_some()
        && cells.all(|cell| matches!(Shape::of(cell), None | Some(Shape::Number)))
}

/// The line of the first of these rows, if it has only words above columns of numbers and dates, or
/// only dashes, as units and a header's second line have.
pub(super) fn second_header(rows: &[(u64, Row)]) -> Option<u64> {
    let ((line, first), body) = rows.split_first().filter(|(_, body)| body.len() > 1)?;
    let holds_values = |column: usize| {
        let mut shapes = body
            .iter()
            .filter_map(|(_, row)| Shape::of(row.cells().nth(column)?))
            .peekable();
        shapes.peek().is_some() && shapes.all(|shape| matches!(shape, Shape::Number | Shape::Date))
    };
    let above = first
        .cells()
        .enumerate()
        .filter(|&(column, _)| holds_values(column));
    let shapes: Vec<_> = above.filter_map(|(_, cell)| Shape::of(cell)).collect();
    let has_words = !shapes.is_empty() && shapes.iter().all(|&shape| shape == Shape::Words);
    let has_dashes = first
        .cells()
        .all(|cell| matches!(cell.trim(), "" | "-" | "[-]"));
    (has_words || has_dashes).then_some(*line)
}
