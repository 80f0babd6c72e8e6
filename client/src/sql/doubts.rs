//! Where a condition is legal, but likely to miss a row that its author wants.
//!
//! A doubt may depend on a constant, and a server can make up a schema so that only the constant it
//! has guessed raises one. So noting a doubt takes next to no time, and its words are made only
//! after the conversation has closed.

use std::slice;

use hushql_common::contents::{Class, Form};
use hushql_common::filter::Case;
use hushql_common::schema::{Column, Kind};
use hushql_common::value::{Moment, Network, plain_constant};

use super::predicate::Check;
use crate::constant::{Constant, Literal};

/// The most labels that `>>=` tries, where the table does not say how many its cells have.
pub(super) const USUAL_LABELS: usize = 8;

/// A likely slip in a condition on one column.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Doubt {
    ComparedWithNull,
    ComparedWithNullMarker,
    NoNumber,
    NoDate,
    NoTimestamp,
    NoAddress,
    CapitalsInsideLower,
    TooManyLabels,
    Arrays,
    BeforeShortYears,
    AddressEqualToNetworks,
    CellsThatAreNoAddresses,
    TextBecauseOfOddCells,
    AddressAgainstText,
    BooleanAgainstText,
    UnquotedAgainstText,
}

/// A statement's doubts, each once, in the order in which they arose.
#[derive(Default)]
pub(super) struct Doubts(Vec<FieldDoubt>);

/// A doubt, and the field of the column that it is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct FieldDoubt {
    pub field: usize,
    pub doubt: Doubt,
}

impl Doubts {
    pub fn note(&mut self, field: usize, doubt: Doubt) {
        let noted = FieldDoubt { field, doubt };
        if !self.0.contains(&noted) {
            self.0.push(noted);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = FieldDoubt> {
        self.0.iter().copied()
    }
}

impl Doubt {
    /// The warning for the user.
    pub(super) fn word(self, column: &Column) -> String {
        const EXACTLY: &str = "so only a cell spelt exactly like the constant matches";
        let name = &column.name;
        let odd = column.odd();
        let odd_cell = odd.as_ref().map_or("", |odd| &odd.cell);
        let remedy = odd.as_ref().map(|odd| odd.remedy()).unwrap_or_default();
        let rest: &str = match self {
            Self::ComparedWithNull => {
                "is compared with NULL, which is never true: use IS [NOT] NULL"
            }
            Self::ComparedWithNullMarker => {
                "is compared with text that stands for NULL: use IS [NOT] NULL"
            }
            Self::NoNumber => "holds numbers, and the constant is not one",
            Self::NoDate => "holds dates, and the constant is not one written as 'YYYY-MM-DD'",
            Self::NoTimestamp => {
                "holds timestamps, and the constant is not one written as 'YYYY-MM-DD HH:MM:SS'"
            }
            Self::NoAddress => "holds IP addresses, and the constant is not one",
            Self::CapitalsInsideLower => "has no capitals inside lower(…), and the constant has",
            Self::TooManyLabels => &format!(
                "is searched only for parents of up to {USUAL_LABELS} labels, until its table is loaded again"
            ),
            Self::Arrays => &format!(
                "holds arrays, which are compared whole: to search their values, read the file with `explode = {name:?}`"
            ),
            Self::BeforeShortYears => {
                "has two-digit years, which are read as 1969 to 2068, and the constant is before those"
            }
            Self::AddressEqualToNetworks => {
                "holds networks, and = finds only the address itself: >>= also finds those that hold it"
            }
            Self::CellsThatAreNoAddresses => &format!(
                "has cells such as {odd_cell:?} that are no addresses, and this condition passes them over"
            ),
            Self::TextBecauseOfOddCells => {
                &format!("is text because of cells such as {odd_cell:?}, {EXACTLY}; {remedy}")
            }
            Self::AddressAgainstText => &format!(
                "is text and not addresses, {EXACTLY}; domain() also finds an address in a URL or before a port"
            ),
            Self::BooleanAgainstText => {
                &format!("is text, {EXACTLY}, in lower case; ILIKE ignores case")
            }
            Self::UnquotedAgainstText => {
                &format!("is text, {EXACTLY}; put the constant in quotes if that is meant")
            }
        };
        format!("the column {name:?} {rest}")
    }
}

/// The doubts that a column's contents raise about a check.
///
/// Every constant is looked at, since the time would otherwise show the place of the first doubtful one.
pub(super) fn of(column: &Column, check: &Check) -> Vec<Doubt> {
    let constants = match check {
        Check::Null | Check::Switch(_) => return Vec::new(),
        Check::Among(..) | Check::Like(..) => &[][..],
        Check::OneOf(_, list) => list,
        Check::StartsWith(_, one)
        | Check::Contains(_, one)
        | Check::Less(one)
        | Check::AtMost(one)
        | Check::Between(one, _) => slice::from_ref(one),
    };
    let is_equality = matches!(check, Check::OneOf(Case::Exact, _));
    let has = |is_doubtful: fn(&str) -> bool| {
        let texts = constants
            .iter()
            .filter_map(|constant| constant.0.as_deref());
        texts.filter(|text| is_doubtful(text.trim())).count() > 0
    };
    let contents = &column.contents;
    let mut doubts = Vec::new();
    if contents.has_arrays {
        doubts.push(Doubt::Arrays);
    }
    if contents.has_short_years && has(|text| text < "1969") {
        doubts.push(Doubt::BeforeShortYears);
    }
    match (contents.form, &contents.odd) {
        (Form::Networks(_, sizes), odd) if is_equality => {
            let has_no_address = has(|text| Network::parse(text).is_none());
            let has_bare_address =
                has(|text| Network::parse(text).is_some() && !text.contains('/'));
            if odd.is_none() && has_no_address {
                doubts.push(Doubt::NoAddress);
            } else if sizes.most() > 1 && has_bare_address {
                doubts.push(Doubt::AddressEqualToNetworks);
            }
        }
        (Form::Networks(..), Some(_))
            if !matches!(
                check,
                Check::OneOf(..) | Check::StartsWith(..) | Check::Contains(Case::Domain, _)
            ) =>
        {
            doubts.push(Doubt::CellsThatAreNoAddresses);
        }
        (Form::Plain, _) if is_equality && column.kind == Kind::Text && column.widest > 0 => {
            let each = constants
                .iter()
                .map(|constant| against_text(column, constant));
            doubts.extend(each.fold(None, Option::or));
        }
        _ => {}
    }
    doubts
}

/// The doubt, if a number, date, boolean or address meets a column of text.
fn against_text(column: &Column, Constant(text, literal): &Constant) -> Option<Doubt> {
    let text = text.as_deref()?.trim();
    let is_address = Network::parse(text).is_some();
    if let Some(odd) = column.odd() {
        let is_like_most_cells = match odd.among {
            Class::Number => plain_constant(text).is_some(),
            _ => Moment::parse_constant(text).is_some(),
        };
        if text == odd.cell {
            return None;
        }
        if *literal != Literal::Text || is_like_most_cells {
            return Some(Doubt::TextBecauseOfOddCells);
        }
    }
    match literal {
        _ if is_address => Some(Doubt::AddressAgainstText),
        Literal::Text => None,
        Literal::Boolean => Some(Doubt::BooleanAgainstText),
        Literal::Number | Literal::Moment | Literal::Instant { .. } => {
            Some(Doubt::UnquotedAgainstText)
        }
    }
}
