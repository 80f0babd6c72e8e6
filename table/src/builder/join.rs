//! The kind of a column that holds the values of two others.

use hushql_common::schema::{Kind, ORDINAL_LIMIT};
use hushql_common::value::{DAY_SECONDS, times_power_of_ten};

/// The narrowest kind that holds the values of both. The order of joining makes no difference,
/// so a table loaded in pieces has the kinds of one loaded at once.
pub(super) fn join(one: Kind, other: Kind) -> Kind {
    match (one, other) {
        (Kind::Number { .. } | Kind::WideNumber, Kind::Number { .. } | Kind::WideNumber) => {
            join_numbers(one, other).unwrap_or(Kind::WideNumber)
        }
        (
            Kind::Date {
                least: a,
                span: a_span,
            },
            Kind::Date {
                least: b,
                span: b_span,
            },
        ) => {
            let least = a.min(b);
            let greatest = a.saturating_add(a_span).max(b.saturating_add(b_span));
            Kind::Date {
                least,
                span: greatest - least,
            }
        }
        _ => match (in_seconds(one), in_seconds(other)) {
            (Some(a), Some(b)) => match join_numbers(a, b) {
                Some(Kind::Number { scale, least, span }) => Kind::Timestamp { scale, least, span },
                _ => Kind::Text,
            },
            _ => Kind::Text,
        },
    }
}

/// Dates and timestamps as numbers of seconds.
fn in_seconds(kind: Kind) -> Option<Kind> {
    match kind {
        Kind::Timestamp { scale, least, span } => Some(Kind::Number { scale, least, span }),
        Kind::Date { least, span } => Some(Kind::Number {
            scale: 0,
            least: i128::from(least) * i128::from(DAY_SECONDS),
            span: u128::from(span) * DAY_SECONDS as u128,
        }),
        _ => None,
    }
}

/// `None` if the numbers together have no ordinals.
fn join_numbers(a: Kind, b: Kind) -> Option<Kind> {
    let (Kind::Number { scale: a_scale, .. }, Kind::Number { scale: b_scale, .. }) = (a, b) else {
        return None;
    };
    let scale = a_scale.max(b_scale);
    let ((a_least, a_greatest), (b_least, b_greatest)) = (range(a, scale)?, range(b, scale)?);
    let least = a_least.min(b_least);
    let span = a_greatest.max(b_greatest).abs_diff(least);
    (span < ORDINAL_LIMIT).then_some(Kind::Number { scale, least, span })
}

/// The least and greatest of some numbers, in units of 10^-`finer_scale`, if they fit.
fn range(numbers: Kind, finer_scale: u8) -> Option<(i128, i128)> {
    let Kind::Number { scale, least, span } = numbers else {
        return None;
    };
    let rescale = |units| times_power_of_ten(units, usize::from(finer_scale - scale));
    Some((rescale(least)?, rescale(least.checked_add_unsigned(span)?)?))
}
