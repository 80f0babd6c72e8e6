//! Where a condition is legal, but likely to miss a row that its author wants.

use std::slice;

use hushql_common::contents::{Class, Form};
use hushql_common::filter::Case;
use hushql_common::schema::{Column, Kind};
use hushql_common::value::{Moment, Network, plain_constant};

use super::predicate::Check;
use crate::constant::{Constant, Literal};

pub(super) const NULL_IS_UNKNOWN: &str =
    "is compared with NULL, which is never true: use IS [NOT] NULL";
pub(super) const NO_ADDRESS: &str = "holds IP addresses, and the constant is not one";

/// What to say after the column's name.
pub(super) fn of(column: &Column, check: &Check) -> impl Iterator<Item = String> + use<> {
    let (constants, is_equality) = match check {
        Check::Null => return Vec::new().into_iter(),
        Check::Among(..) | Check::Like(..) => (&[][..], false),
        Check::OneOf(case, list) => (&list[..], *case == Case::Exact),
        Check::StartsWith(_, one)
        | Check::Contains(_, one)
        | Check::Less(one)
        | Check::AtMost(one)
        | Check::Between(one, _) => (slice::from_ref(one), false),
    };
    let (contents, mut doubts) = (&column.contents, Vec::new());
    if contents.has_arrays {
        let name = &column.name;
        doubts.push(format!("holds arrays, which are compared whole: to search their values, read the file with `explode = {name:?}`"));
    }
    let is_early = |constant: &Constant| {
        constant
            .0
            .as_deref()
            .is_some_and(|text| text.trim() < "1969")
    };
    if contents.has_short_years && constants.iter().any(is_early) {
        doubts.push(
            "has two-digit years, which are read as 1969 to 2068, and the constant is before those"
                .into(),
        );
    }
    match (contents.form, &contents.odd) {
        (Form::Networks(_, sizes), odd) if is_equality => {
            let is_address = |constant: &Constant| {
                constant
                    .0
                    .as_deref()
                    .is_none_or(|text| Network::parse(text.trim()).is_some())
            };
            let is_bare = |constant: &Constant| {
                is_address(constant)
                    && constant
                        .0
                        .as_deref()
                        .is_some_and(|text| !text.contains('/'))
            };
            if odd.is_none() && !constants.iter().all(is_address) {
                doubts.push(NO_ADDRESS.into());
            } else if sizes.most() > 1 && constants.iter().any(is_bare) {
                doubts.push("holds networks, and = finds only the address itself: >>= also finds those that hold it".into());
            }
        }
        (Form::Networks(..), Some(odd))
            if !matches!(
                check,
                Check::OneOf(..) | Check::StartsWith(..) | Check::Contains(Case::Domain, _)
            ) =>
        {
            doubts.push(format!(
                "has cells such as {:?} that are no addresses, and this condition passes them over",
                odd.cell
            ));
        }
        (Form::Plain, _) if is_equality && column.kind == Kind::Text && column.widest > 0 => {
            doubts.extend(
                constants
                    .iter()
                    .find_map(|constant| as_text(column, constant)),
            );
        }
        _ => {}
    }
    doubts.into_iter()
}

/// A number, date, boolean or address meets a column of text.
fn as_text(column: &Column, Constant(text, literal): &Constant) -> Option<String> {
    const EXACTLY: &str = "so only a cell spelt exactly like the constant matches";
    let text = text.as_deref()?.trim();
    let is_value = |among| match among {
        Class::Number => plain_constant(text).is_some(),
        _ => Moment::parse_constant(text).is_some(),
    };
    match column.odd() {
        Some(odd) if text == odd.cell => None,
        Some(odd) if *literal != Literal::Text || is_value(odd.among) => Some(format!(
            "is text because of cells such as {:?}, {EXACTLY}; {}",
            odd.cell,
            odd.remedy()
        )),
        _ if Network::parse(text).is_some() => Some(format!(
            "is text and not addresses, {EXACTLY}; domain() also finds an address in a URL or before a port"
        )),
        _ if *literal == Literal::Text => None,
        _ if *literal == Literal::Boolean => Some(format!(
            "is text, {EXACTLY}, in lower case; ILIKE ignores case"
        )),
        _ => Some(format!(
            "is text, {EXACTLY}; put the constant in quotes if that is meant"
        )),
    }
}
