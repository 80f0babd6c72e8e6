//! Whether a file's first row names its columns.

use super::shape::Shape;
use crate::files::Row;

/// Words that are far likelier in a header than as an entry.
const NAMES: &str = "account address alias aliases amount birth category city code column comment company country \
    customer date day description domain email entity entry first flag full hash host hostname id identifier \
    indicator ip item key label last list member name names net network note notes number owner person phone product \
    program reason ref region score source state status surname tag text title town type url user username value \
    vendor vessel wallet word";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Judgement {
    Header,
    Data,
    /// Nothing tells.
    Open,
}

pub(super) fn judge(first: &Row, body: &[(u64, Row)]) -> Judgement {
    let cells: Vec<_> = first.cells().map(str::trim).collect();
    let below = |at: usize| body.iter().filter_map(move |(_, row)| row.cells().nth(at));
    let shapes: Vec<_> = (0..cells.len())
        .map(|at| (Shape::of(cells[at]), Shape::of_most(below(at))))
        .collect();
    let any = |holds: fn(Shape, Shape) -> bool| {
        shapes
            .iter()
            .any(|&(own, most)| own.zip(most).is_some_and(|(own, most)| holds(own, most)))
    };
    let is_year = |cell: &str| {
        cell.trim()
            .parse()
            .is_ok_and(|year: u16| (1900..=2100).contains(&year))
    };
    let has_years = (1..cells.len()).any(|at| is_year(cells[at]) && !below(at).any(is_year));
    let stands_out = |at: usize| match shapes[at] {
        // A code such as `AS13`, or a wallet, may have too few digits to have its fellows' shape.
        (Some(Shape::Words), Some(Shape::Code)) => !may_be_code(cells[at]),
        (Some(own), Some(most)) => {
            own != most && most != Shape::Words && (own > Shape::Host || most > Shape::Host)
        }
        _ => false,
    };
    if shapes
        .iter()
        .any(|(own, _)| own.is_some_and(Shape::is_entry))
    {
        Judgement::Data
    } else if body.is_empty()
        || (cells[0].is_empty() && shapes[0].1 == Some(Shape::Number))
        || (0..cells.len()).any(stands_out)
        || cells
            .iter()
            .any(|cell| is_common_name(cell) && !cell.contains(char::is_uppercase))
    {
        Judgement::Header
    } else if any(|own, most| own == most && own != Shape::Words && own != Shape::Number) {
        Judgement::Data
    } else if has_years && shapes[0].0 != Some(Shape::Number) {
        Judgement::Header
    } else if any(|own, most| own == most && own == Shape::Number) {
        if are_labels(&cells) {
            Judgement::Open
        } else {
            Judgement::Data
        }
    } else if (0..cells.len()).any(|at| {
        is_common_name(cells[at]) || is_identifier(cells[at]) && !below(at).any(is_identifier)
    }) {
        Judgement::Header
    } else {
        Judgement::Open
    }
}

/// Whether the cells of a comment could be a header's.
pub(super) fn are_names(row: &Row) -> bool {
    let is_name = |cell: &str| {
        matches!(Shape::of(cell), Some(Shape::Words | Shape::Host))
            && cell.split_whitespace().count() <= 5
            && cell.contains(char::is_alphabetic)
            && !cell.contains([':', '='])
    };
    row.cells().all(is_name)
}

/// Rising whole numbers, such as sizes or places, may head columns of numbers.
fn are_labels(cells: &[&str]) -> bool {
    let numbers = cells
        .iter()
        .filter(|cell| Shape::of(cell) == Some(Shape::Number));
    let numbers: Option<Vec<u16>> = numbers.map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| numbers.len() > 1 && numbers.is_sorted_by(|a, b| a < b))
        && cells
            .iter()
            .skip(1)
            .all(|cell| Shape::of(cell) == Some(Shape::Number))
}

fn may_be_code(cell: &str) -> bool {
    let is_long_word = cell.len() > 24 && cell.chars().all(|c| c.is_ascii_alphanumeric());
    is_long_word || cell.contains(|c: char| c.is_ascii_digit())
}

fn is_common_name(cell: &str) -> bool {
    let lower = cell.to_lowercase();
    lower
        .split([' ', '_', '-', '.'])
        .all(|word| NAMES.split_whitespace().any(|name| name == word))
}

/// Spelt as programs spell names.
fn is_identifier(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_lowercase())
        && cell.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}
