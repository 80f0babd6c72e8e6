//! Works out a column's kind and spelling from all its cells, in one pass.
//!
//! Each cell is read in two ways: with a decimal point or the day first, and with a decimal comma
//! or the month first. No column holds both numbers and dates, so two ways cover every case.

use super::declared::Type;
use super::error::BuildError;
use super::join::join;
use hushql_common::schema::{Column, Kind, MAX_STRAY_BYTES};
use hushql_common::value::{
    DAY_SECONDS, DateOrder, Decimal, DecimalMark, Moment, Spelling, plain_cell,
};

const WAYS: [(DecimalMark, DateOrder); 2] = [
    (DecimalMark::Point, DateOrder::DayFirst),
    (DecimalMark::Comma, DateOrder::MonthFirst),
];
/// With more decimals than this, ten thousand years might not have ordinals.
const FINEST_SECONDS: u8 = 18;

/// What some cells of a column hold, in a form that further cells can be added to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Finding {
    /// The kind of the cells other than `stray`, or `None` if they are all NULL.
    pub kind: Option<Kind>,
    /// The one short text among the cells that is no number or date.
    pub stray: Option<String>,
    /// How the cells are written.
    pub spelling: Spelling,
    /// The type that the column was given.
    pub declared: Option<Type>,
}

impl Finding {
    /// What the cells of both hold.
    #[must_use]
    pub fn join(mut self, other: Self) -> Self {
        if let Some(kind) = other.kind {
            self.add_kind(kind);
        }
        if let Some(stray) = other.stray {
            self.add_stray(&stray);
        }
        self.spelling = self.spelling.or(other.spelling);
        self.declared = other.declared.or(self.declared);
        self
    }

    /// The flag that describes how these cells are read, if `later` ones contradict it.
    pub fn conflict(&self, later: &Self) -> Option<String> {
        let (ours, theirs) = (self.spelling, later.spelling);
        let held = match self.kind {
            _ if self.is_text() => return later.is_typed().then(|| "the type text".into()),
            None => return None,
            Some(Kind::Date { .. }) => Type::Date,
            Some(Kind::Timestamp { .. }) => Type::Timestamp,
            Some(_) => Type::Number,
        };
        let (flag, agrees) = match held {
            Type::Number => (
                ours.decimal.map(|mark| format!("`decimal = {mark}`")),
                theirs.or(ours).decimal == ours.decimal,
            ),
            _ => (
                ours.order.map(|order| format!("`date_order = {order}`")),
                theirs.or(ours).order == ours.order,
            ),
        };
        match (held, later.declared) {
            (_, Some(Type::Text)) => None,
            (Type::Date, Some(Type::Timestamp)) | (_, None) => flag.filter(|_| !agrees),
            (_, Some(declared)) if declared == held => flag.filter(|_| !agrees),
            _ => Some(format!("the type {held}")),
        }
    }

    /// The public facts about a column of these cells.
    pub fn column(self, name: String, widest: u32) -> Column {
        let (scale, least, span) = (0, 0, 0);
        let kind = match (self.kind, self.declared) {
            _ if self.is_text() => Kind::Text,
            (Some(kind), _) => kind,
            (None, Some(Type::Number)) => Kind::Number { scale, least, span },
            (None, Some(Type::Date)) => Kind::Date { least: 0, span: 0 },
            (None, Some(Type::Timestamp)) => Kind::Timestamp { scale, least, span },
            (None, _) => Kind::Text,
        };
        Column {
            name,
            widest,
            kind,
            spelling: if kind == Kind::Text {
                Spelling::default()
            } else {
                self.spelling
            },
            stray: self.stray.filter(|_| self.kind.is_some()),
        }
    }

    fn is_text(&self) -> bool {
        self.kind == Some(Kind::Text) || self.stray.is_some()
    }

    fn is_typed(&self) -> bool {
        self.declared.is_some_and(|declared| declared != Type::Text)
    }

    fn add_kind(&mut self, kind: Kind) {
        self.kind = Some(self.kind.map_or(kind, |seen| join(seen, kind)));
        if self.kind == Some(Kind::Text) {
            self.stray = None;
        }
    }

    fn add_stray(&mut self, text: &str) {
        match &self.stray {
            Some(stray) if stray == text => {}
            None if text.len() <= MAX_STRAY_BYTES && self.kind != Some(Kind::Text) => {
                self.stray = Some(text.into());
            }
            _ => self.add_kind(Kind::Text),
        }
    }
}

/// A column whose cells are still coming.
#[derive(Clone, Debug, Default)]
pub(super) struct Inference {
    pub(super) spelling: Spelling,
    pub(super) declared: Option<Type>,
    /// One for each of [`WAYS`].
    readings: [Finding; 2],
    /// The first cell that the two ways read differently.
    disputed: Option<String>,
}

impl Inference {
    /// Whether no further cell can make a difference.
    pub(super) fn is_text(&self) -> bool {
        self.readings
            .iter()
            .all(|reading| reading.kind == Some(Kind::Text))
    }

    /// Whether the cell can be of the declared type, in a spelling that the earlier ones allow.
    pub(super) fn admits(&self, text: &str) -> bool {
        let fits = |way: usize| !self.readings[way].is_text() && self.read(text, way).is_some();
        self.declared == Some(Type::Text) || fits(0) || fits(1)
    }

    pub(super) fn observe(&mut self, text: &str) {
        let first = self.read(text, 0);
        // Whole numbers and ISO dates, which are most cells, mean the same either way.
        let undisputed = match first {
            Some(Kind::Number { .. }) => !text.contains(['.', ',']),
            Some(Kind::Date { .. }) => text.bytes().take(4).all(|byte| byte.is_ascii_digit()),
            _ => false,
        };
        let skip = undisputed || self.readings[1].kind == Some(Kind::Text);
        let second = if skip { first } else { self.read(text, 1) };
        // Two wide numbers may differ although their kinds do not.
        let wide = first == Some(Kind::WideNumber) && text.contains(['.', ',']);
        if self.disputed.is_none() && (first != second || (wide && self.spelling.decimal.is_none()))
        {
            self.disputed = Some(text.chars().take(40).collect());
        }
        for (reading, kind) in self.readings.iter_mut().zip([first, second]) {
            match kind {
                Some(kind) => reading.add_kind(kind),
                None => reading.add_stray(text),
            }
        }
    }

    /// The narrowest kind that holds the cell, or `None` if it is no number or date.
    fn read(&self, text: &str, way: usize) -> Option<Kind> {
        let mark = self.spelling.decimal.unwrap_or(WAYS[way].0);
        let order = self.spelling.order.unwrap_or(WAYS[way].1);
        match self.declared {
            None => {
                number(text, mark, false).or_else(|| moment(Moment::parse(text, order, false)?))
            }
            Some(Type::Text) => Some(Kind::Text),
            Some(Type::Number) => number(text, mark, true),
            Some(Type::Date) => {
                moment(Moment::parse(text, order, true).filter(|moment| !moment.has_time)?)
            }
            Some(Type::Timestamp) => timestamp(Moment::parse(text, order, true)?),
        }
    }

    fn holds_dates(&self, way: usize) -> bool {
        matches!(
            self.readings[way].kind,
            Some(Kind::Date { .. } | Kind::Timestamp { .. })
        )
    }

    /// The one way in which all cells are numbers or all are dates, if there is just one.
    fn only_way(&self) -> Option<usize> {
        match self.readings.each_ref().map(Finding::is_text) {
            [false, true] => Some(0),
            [true, false] => Some(1),
            _ => None,
        }
    }

    /// The finding of one way, which from now on is the column's spelling if it made a difference.
    fn finding(&self, way: usize) -> Finding {
        let reading = self.readings[way].clone();
        let mut shown = Spelling::default();
        if self.disputed.is_some() && !reading.is_text() {
            if self.holds_dates(way) {
                shown.order = Some(WAYS[way].1);
            } else {
                shown.decimal = Some(WAYS[way].0);
            }
        }
        Finding {
            spelling: self.spelling.or(shown),
            declared: self.declared,
            ..reading
        }
    }
}

/// Chooses each column's way. One whose own cells leave it open follows the others, if they agree.
pub(super) fn settle(
    columns: &[Inference],
    names: &[Column],
    point_in_doubt: bool,
) -> Result<Vec<Finding>, BuildError> {
    let [numbers, dates] = [false, true].map(|dates| {
        let mut ways = columns.iter().filter_map(|column| {
            column
                .only_way()
                .filter(|&way| column.holds_dates(way) == dates)
        });
        ways.next().filter(|&first| ways.all(|way| way == first))
    });
    let settle_one = |(column, Column { name, .. }): (&Inference, &Column)| {
        let way = match (column.only_way(), &column.disputed) {
            (Some(way), _) => way,
            (None, None) => 0,
            (None, Some(_)) if column.readings[0].is_text() => {
                usize::from(column.readings[0].stray.is_none())
            }
            (None, Some(cell)) if column.holds_dates(0) => {
                dates.ok_or_else(|| BuildError::AmbiguousDates {
                    column: name.clone(),
                    cell: cell.clone(),
                })?
            }
            (None, Some(cell)) if cell.contains('.') && !point_in_doubt => 0,
            (None, Some(cell)) => numbers.ok_or_else(|| BuildError::AmbiguousNumbers {
                column: name.clone(),
                cell: cell.clone(),
            })?,
        };
        Ok(column.finding(way))
    };
    columns.iter().zip(names).map(settle_one).collect()
}

fn number(text: &str, mark: DecimalMark, lenient: bool) -> Option<Kind> {
    let plain = plain_cell(text, mark, lenient)?;
    let number = Decimal::parse(&plain)?;
    let exact = u8::try_from(number.places()).ok().and_then(|scale| {
        let least = number.scaled(scale)?;
        Some(Kind::Number {
            scale,
            least,
            span: 0,
        })
    });
    Some(exact.unwrap_or(Kind::WideNumber))
}

fn moment(moment: Moment<'_>) -> Option<Kind> {
    if moment.has_time {
        return timestamp(moment);
    }
    let least = u32::try_from(moment.seconds / DAY_SECONDS).ok()?;
    Some(Kind::Date { least, span: 0 })
}

fn timestamp(moment: Moment<'_>) -> Option<Kind> {
    let scale = u8::try_from(moment.places())
        .ok()
        .filter(|&scale| scale <= FINEST_SECONDS)?;
    let least = moment.floor(scale)?;
    Some(Kind::Timestamp {
        scale,
        least,
        span: 0,
    })
}
