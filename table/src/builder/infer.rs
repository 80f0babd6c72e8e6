//! Works out a column's kind and spelling from all its cells, in one pass.
//!
//! Each cell is read in two ways: with a decimal point or the day first, and with a decimal comma
//! or the month first. No column holds both numbers and dates, so two ways cover every case.

use super::declared::Type;
use super::error::BuildError;
use super::finding::Finding;
use super::tally::Tally;
use hushql_common::contents::Class;
use hushql_common::schema::{Column, Kind};
use hushql_common::value::{
    DAY_SECONDS, DateOrder, Decimal, DecimalMark, Moment, Spelling, plain_cell,
};

const WAYS: [(DecimalMark, DateOrder); 2] = [
    (DecimalMark::Point, DateOrder::DayFirst),
    (DecimalMark::Comma, DateOrder::MonthFirst),
];
/// With more decimals than this, ten thousand years might not have ordinals.
const FINEST_SECONDS: u8 = 18;

/// A column whose cells are still coming.
#[derive(Clone, Debug, Default)]
pub(super) struct Inference {
    pub(super) spelling: Spelling,
    pub(super) declared: Option<Type>,
    /// One for each of [`WAYS`].
    readings: [Finding; 2],
    /// The first cell that the two ways read differently.
    disputed: Option<String>,
    pub(super) tally: Tally,
    /// Whether the cells are appended to a table of the first release.
    keeps_first_rules: bool,
    /// The cells that the table has before these.
    earlier: u64,
    /// The first whole number with an exponent, and whether there are others. Among decimals it is
    /// a number, and elsewhere as likely an identifier that a spreadsheet has rounded.
    rounded: Option<(String, bool)>,
}

impl Inference {
    /// Reads the cells as earlier ones were read, where nothing else was said.
    pub(super) fn follow(&mut self, earlier: Finding) {
        self.spelling = self.spelling.or(earlier.spelling);
        self.declared = self.declared.or(earlier.declared);
        self.keeps_first_rules = earlier.tally.is_none();
        let tally = earlier.tally.unwrap_or_default();
        (self.earlier, self.tally.has_fractions) = (tally.cells(), tally.has_fractions);
    }

    /// Whether no further cell can make a difference.
    pub(super) fn is_settled(&self) -> bool {
        self.tally.is_plain_text() && self.is_text()
    }

    fn is_text(&self) -> bool {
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
        // Long lists of addresses and hashes are spared the search for numbers and dates.
        if self.is_text()
            && !text.bytes().all(|byte| byte.is_ascii_digit())
            && self.tally.count_identifier(text)
        {
            return;
        }
        let first = self.read(text, 0);
        // Whole numbers and ISO dates, which are most cells, mean the same either way.
        let undisputed = || match first {
            Some(Kind::Number { .. }) => !has_mark(text),
            Some(Kind::Date { .. }) => text.bytes().take(4).all(|byte| byte.is_ascii_digit()),
            _ => false,
        };
        let skip = self.readings[1].kind == Some(Kind::Text) || undisputed();
        let second = if skip { first } else { self.read(text, 1) };
        // Two wide numbers may differ although their kinds do not.
        let wide = first == Some(Kind::WideNumber) && has_mark(text);
        if self.disputed.is_none() && (first != second || (wide && self.spelling.decimal.is_none()))
        {
            self.disputed = Some(text.chars().take(40).collect());
        }
        let kind = first.or(second);
        self.tally.count(text, kind, self.earlier);
        self.note_spelling(text, kind);
        for (reading, kind) in self.readings.iter_mut().zip([first, second]) {
            match kind {
                Some(kind) => reading.add_kind(kind),
                None => reading.add_stray(text),
            }
        }
    }

    fn note_spelling(&mut self, text: &str, kind: Option<Kind>) {
        let has_long_year = || {
            text.as_bytes()
                .windows(4)
                .any(|run| run.iter().all(u8::is_ascii_digit))
        };
        let day = match kind {
            Some(Kind::Number { scale: 0, .. } | Kind::WideNumber)
                if self.declared.is_none() && text.bytes().any(|byte| byte | 0x20 == b'e') =>
            {
                let (first, has_others) = self.rounded.get_or_insert_with(|| (text.into(), false));
                *has_others |= first != text;
                return;
            }
            Some(Kind::Date { least, .. }) if !has_long_year() => least,
            Some(Kind::Timestamp { least, scale, .. }) if !has_long_year() => {
                (least / 10i128.pow(scale.into()) / i128::from(DAY_SECONDS)) as u32
            }
            _ => return,
        };
        if self
            .tally
            .short_year
            .as_ref()
            .is_none_or(|(latest, _)| day > *latest)
        {
            self.tally.short_year = Some((day, text.into()));
        }
    }

    /// Whether the cells are text although each may be a number, and the cell to blame if it is one.
    fn only_seems_numeric(&self) -> Option<Option<&str>> {
        match &self.rounded {
            _ if self.declared.is_some() || self.keeps_first_rules => None,
            _ if self.tally.mostly() == Some(Class::Network) => Some(None),
            Some((cell, has_others)) if !self.tally.has_fractions => {
                Some((!has_others).then_some(cell))
            }
            _ => None,
        }
    }

    /// The narrowest kind that holds the cell, or `None` if it is no number or date.
    fn read(&self, text: &str, way: usize) -> Option<Kind> {
        let mark = self.spelling.decimal.unwrap_or(WAYS[way].0);
        let order = self.spelling.order.unwrap_or(WAYS[way].1);
        match self.declared {
            None => number(text, mark, false)
                .or_else(|| moment(Moment::parse(text, order, false)?))
                .or_else(|| with_exponent(text, mark).filter(|_| !self.keeps_first_rules)),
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
            _ if self.only_seems_numeric().is_some() => None,
            [false, true] => Some(0),
            [true, false] => Some(1),
            _ => None,
        }
    }

    /// The finding of one way, which from now on is the column's spelling if it made a difference.
    fn finding(&self, way: usize) -> Finding {
        let mut reading = self.readings[way].clone();
        match self.only_seems_numeric() {
            Some(Some(cell)) => reading.add_stray(cell),
            Some(None) => reading.add_kind(Kind::Text),
            None => {}
        }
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
            tally: Some(self.tally.clone()),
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
            (None, _) if column.only_seems_numeric().is_some() => 0,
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

fn has_mark(text: &str) -> bool {
    text.bytes().any(|byte| matches!(byte, b'.' | b','))
}

fn number(text: &str, mark: DecimalMark, lenient: bool) -> Option<Kind> {
    match Decimal::parse_with(text, mark) {
        Some(number) => Some(kind_of(number)),
        None => Decimal::parse(&plain_cell(text, mark, lenient)?).map(kind_of),
    }
}

fn kind_of(number: Decimal<'_>) -> Kind {
    let exact = u8::try_from(number.places()).ok().and_then(|scale| {
        let least = number.scaled(scale)?;
        Some(Kind::Number {
            scale,
            least,
            span: 0,
        })
    });
    exact.unwrap_or(Kind::WideNumber)
}

/// A number like `9e-05`, whose digits are plainly spelt and not grouped.
fn with_exponent(text: &str, mark: DecimalMark) -> Option<Kind> {
    let (digits, _) = text.split_once(['e', 'E'])?;
    let point = if mark == DecimalMark::Point { "." } else { "," };
    let (whole, _) = digits.split_once(point).unwrap_or((digits, ""));
    Decimal::parse(whole).filter(|_| !whole.contains('.'))?;
    number(text, mark, true)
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
