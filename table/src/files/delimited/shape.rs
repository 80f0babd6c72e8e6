//! What a cell looks like, as a hint of whether its line is data.

use hushql_common::value::{DateOrder, Moment, Network, hex_digits};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Address,
    Hash,
    /// Or an e-mail address, or an ad blocker's rule.
    Url,
    Host,
    /// Letters and several digits, as in `CVE-2024-0001`.
    Code,
    Date,
    Number,
    Words,
}

impl Shape {
    /// `None` for an empty cell, or one that stands for no value.
    pub(super) fn of(cell: &str) -> Option<Self> {
        let cell = cell.trim();
        let is_one_word = !cell.contains(char::is_whitespace);
        let is_date = |order| Moment::parse(cell, order, false).is_some();
        let digits = cell.bytes().filter(u8::is_ascii_digit).count();
        let has_port = |(address, port): (&str, &str)| {
            Network::parse(address).is_some() && port.parse::<u16>().is_ok()
        };
        Some(match cell {
            "" | "-" | "-0-" | "NA" | "N/A" | "n/a" | "NULL" | "null" | "\\N" => return None,
            _ if Network::parse(cell).is_some() || cell.rsplit_once(':').is_some_and(has_port) => {
                Self::Address
            }
            _ if is_date(DateOrder::DayFirst) || is_date(DateOrder::MonthFirst) => Self::Date,
            _ if digits > 0
                && (!cell.contains(char::is_alphabetic) || cell.parse::<f64>().is_ok())
                && cell.len() < 32 =>
            {
                Self::Number
            }
            _ if hex_digits(cell).is_some() => Self::Hash,
            _ if is_one_word
                && (cell.contains("://")
                    || cell.split_once('@').is_some_and(|(_, host)| is_host(host))) =>
            {
                Self::Url
            }
            _ if is_filter_rule(cell) => Self::Url,
            _ if is_host(cell) || cell == "localhost" => Self::Host,
            _ if is_one_word && digits >= 4 => Self::Code,
            _ => Self::Words,
        })
    }

    /// Whether no header would have a name like it.
    pub(super) fn is_entry(self) -> bool {
        self <= Self::Url
    }

    /// That of nine in ten of these cells, or else words. `None` if they are all empty.
    pub(super) fn of_most<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Self> {
        let mut shapes: Vec<_> = cells.filter_map(Self::of).collect();
        shapes.sort_unstable();
        let commonest = shapes.chunk_by(|a, b| a == b).max_by_key(|run| run.len())?;
        // Blocklists mix addresses, hosts and URLs.
        let listed = shapes.partition_point(|&shape| shape <= Self::Host);
        let alike = if commonest[0] <= Self::Host {
            listed
        } else {
            commonest.len()
        };
        Some(if 10 * alike >= 9 * shapes.len() {
            commonest[0]
        } else {
            Self::Words
        })
    }
}

/// Whether a cell is an address, hash, URL or host.
pub(super) fn is_listed(cell: &str) -> bool {
    Shape::of(cell).is_some_and(|shape| shape <= Shape::Host)
}

/// Whether it is like `||ads.example^`, which may have options after it, or `@@` before.
pub(super) fn is_filter_rule(text: &str) -> bool {
    let rule = text.trim_start_matches('@').strip_prefix("||");
    rule.and_then(|rule| rule.split_once('^'))
        .is_some_and(|(pattern, options)| {
            pattern.contains('.')
                && !pattern.contains('|')
                && (options.is_empty() || options.starts_with('$'))
        })
}

fn is_host(text: &str) -> bool {
    let name = text
        .trim_start_matches(['|', '*', '.'])
        .trim_end_matches(['^', '.']);
    let is_label = |label: &str| {
        !label.is_empty()
            && label
                .chars()
                .all(|c| c.is_alphanumeric() || "-_".contains(c))
    };
    name.rsplit_once('.')
        .is_some_and(|(_, last)| last.len() > 1 && last.starts_with(char::is_alphabetic))
        && name.split('.').all(is_label)
}
