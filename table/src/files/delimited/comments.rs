//! Which lines, and which ends of lines, are comments.

use hushql_common::value::Network;

use super::shape::{Shape, is_filter_rule, is_listed};

pub(super) const MARKS: [char; 2] = ['#', ';'];

#[derive(Clone, Debug)]
pub(super) enum Comments {
    None,
    /// This starts one, first on a line or after a space.
    Given(String),
    /// `#` and `;` start one where the file's rows show that it is no data.
    Guessed(Rows),
}

/// What a file's first rows are like.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rows {
    /// Their cells, or zero while that is not known.
    pub width: usize,
    /// Of their first cells.
    pub first: Option<Shape>,
    /// Whether some line is plainly a comment.
    pub have_comments: bool,
    /// Whether the file is more a list of entries than a table, so that one may have a remark.
    pub are_entries: bool,
}

pub(super) enum Verdict {
    Comment,
    Data,
    /// It is read as data, with a warning.
    Doubtful,
}

impl Comments {
    /// Whether a line that starts with this byte needs a verdict.
    pub(super) fn may_start(&self, byte: u8) -> bool {
        match self {
            Self::None => false,
            Self::Given(mark) => mark.as_bytes().first() == Some(&byte),
            Self::Guessed(_) => MARKS.contains(&byte.into()),
        }
    }

    /// Of a line that `delimiter` would cut into `width` cells.
    pub(super) fn of_line(&self, line: &str, width: usize, delimiter: Option<u8>) -> Verdict {
        let rows = match self {
            Self::Guessed(rows) => rows,
            Self::Given(mark) if line.starts_with(mark) => return Verdict::Comment,
            _ => return Verdict::Data,
        };
        let first = line
            .split(delimiter.map_or('\n', char::from))
            .next()
            .unwrap_or_default()
            .trim_end();
        let is_value = first.strip_prefix('#').is_some_and(|rest| {
            (!rest.is_empty() && rest.bytes().all(|byte| byte.is_ascii_digit()))
                || rest == "N/A"
                || rest.ends_with(['!', '?']) && rest.len() < 8
        });
        let (fits, is_prose) = (width == rows.width, is_prose(line));
        match rows.first {
            _ if rows.width == 0 && !is_value && (is_prose || line.starts_with('#')) => {
                Verdict::Comment
            }
            _ if rows.width == 0 || is_value => Verdict::Data,
            // A row whose first cell is empty.
            _ if first.is_empty() && (!is_prose || (fits && !rows.have_comments)) => Verdict::Data,
            Some(shape) if shape <= Shape::Host => Verdict::Comment,
            Some(Shape::Date | Shape::Number) if is_prose || !fits || rows.have_comments => {
                Verdict::Comment
            }
            _ if is_prose && (!fits || width == 1 || rows.have_comments) => Verdict::Comment,
            _ if !fits && (rows.have_comments || width == 1) => Verdict::Comment,
            _ if is_prose || rows.have_comments => Verdict::Doubtful,
            _ => Verdict::Data,
        }
    }

    /// Whether any cell may end in a comment.
    pub(super) fn may_follow(&self) -> bool {
        matches!(
            self,
            Self::Given(_)
                | Self::Guessed(Rows {
                    are_entries: true,
                    ..
                })
        )
    }

    /// Where a comment starts in a cell with no quotes, and whether that is sure.
    pub(super) fn within(&self, cell: &str, column: usize) -> Option<(usize, Verdict)> {
        let after_space = |&(at, _): &(usize, &str)| cell[..at].ends_with([' ', '\t']);
        let rows = match self {
            Self::Guessed(rows) if column + 1 >= rows.width => rows,
            Self::Given(mark) => {
                return cell
                    .match_indices(mark)
                    .find(after_space)
                    .map(|(at, _)| (at, Verdict::Comment));
            }
            _ => return None,
        };
        let (at, mark) = cell
            .match_indices(MARKS)
            .find(|found| after_space(found) || Network::parse(&cell[..found.0]).is_some())?;
        let (entry, remark) = (&cell[..at], &cell[at + 1..]);
        let is_spaced = remark.starts_with(' ');
        let verdict = match Shape::of(entry) {
            // It parts two values.
            _ if mark == ";" && is_listed(remark.split(';').next().unwrap_or_default()) => {
                return None;
            }
            Some(shape) if shape <= Shape::Host => Verdict::Comment,
            Some(Shape::Code | Shape::Date | Shape::Number) if is_spaced && mark == "#" => {
                Verdict::Comment
            }
            _ if is_spaced && mark == "#" && rows.have_comments => Verdict::Comment,
            _ if remark.starts_with(|c: char| c.is_ascii_digit())
                || (mark == ";" && !rows.have_comments) =>
            {
                return None;
            }
            _ => Verdict::Doubtful,
        };
        Some((at, verdict))
    }
}

/// Another mark, if these lines are a list of addresses, hosts or hashes with only such comments.
pub(super) fn mark_of_a_list(lines: &[u8]) -> Option<&'static str> {
    let text = String::from_utf8_lossy(lines);
    let lines = text
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let fits = |mark: &&str| {
        let is_comment = |line: &str| {
            line.strip_prefix(mark)
                .is_some_and(|rest| rest.starts_with(' '))
        };
        let entries: Vec<_> = lines
            .clone()
            .filter(|line| !line.starts_with(mark))
            .collect();
        // What follows the mark with no space may be an entry, as `//a.example` and `!a.example` are.
        let is_entry = |line: &str| {
            line.strip_prefix(mark)
                .is_some_and(|rest| !rest.starts_with(' ') && Shape::of(rest) == Some(Shape::Host))
        };
        lines.clone().any(is_comment)
            && !lines.clone().any(is_entry)
            && !entries.iter().any(|line| line.starts_with("# "))
            && (entries.iter().any(|line| is_filter_rule(line))
                || 2 * entries.iter().filter(|line| is_listed(line)).count() > entries.len())
    };
    ["//", "!", "%"].into_iter().find(fits)
}

/// Whether a line's mark is alone, doubled or before a space, as no value's would be.
pub(super) fn is_prose(line: &str) -> bool {
    let mut characters = line.chars();
    let (mark, next) = (characters.next(), characters.next());
    next.is_none_or(|next| {
        next.is_whitespace()
            || (Some(next) == mark
                && (next == '#' || line.trim_start_matches(';').starts_with(' ')))
    })
}
