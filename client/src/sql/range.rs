//! Turns the ends of a range into bounds on a column's ordinals.

use hushql_common::contents::{Edge, Form, Whole};
use hushql_common::filter;
use hushql_common::schema::{Column, Domain, Key, Kind, Schema};
use hushql_common::value::{Decimal, Network, plain_constant};

use super::doubts::Doubt;
use super::error::SqlError;
use crate::constant::Constant;

const START: Edge = Edge::At(0);

/// An end that is NULL or of another type gives bounds that match nothing, negated or not.
pub(super) struct Range<'a> {
    column: &'a Column,
    end: Edge,
    /// Why an end was of no use.
    pub doubts: Vec<Doubt>,
}

impl<'a> Range<'a> {
    pub fn new(schema: &'a Schema, at: usize) -> Result<Self, SqlError> {
        let column = &schema.columns[at];
        let name = column.name.clone();
        match (schema.range_domain(at), column.odd()) {
            (Domain::Ordinal { largest }, _) => Ok(Self {
                column,
                end: Edge::after(largest),
                doubts: Vec::new(),
            }),
            _ if column.kind == Kind::WideNumber => Err(SqlError::RangeTooWide(name)),
            (_, Some(odd)) => Err(SqlError::RangeOnStray {
                name,
                remedy: odd.remedy(),
                cell: odd.cell,
            }),
            (_, None) => Err(SqlError::RangeOnText(name)),
        }
    }

    pub fn below(&mut self, limit: &Constant, inclusive: bool, negated: bool) -> filter::Constant {
        let nothing = if negated { self.end } else { START };
        constant(self.edge(limit, inclusive).unwrap_or(nothing))
    }

    pub fn between(
        &mut self,
        low: &Constant,
        high: &Constant,
        negated: bool,
    ) -> [filter::Constant; 2] {
        let edges = match (self.edge(low, false), self.edge(high, true)) {
            (Some(from), Some(to)) => [from, to.max(from)],
            _ if !negated => [START; 2],
            // A cell beyond one end is outside, whatever a NULL at the other stands for.
            (Some(from), None) if high.is_null() => [from, self.end],
            (None, Some(to)) if low.is_null() => [START, to],
            _ => [START, self.end],
        };
        edges.map(constant)
    }

    /// A network holds `inner` if it starts below the first bound, and does not end below the second.
    pub fn around(&mut self, inner: &Constant, negated: bool) -> [filter::Constant; 2] {
        let edges = match self.network(inner).zip(self.column.contents.form.extent()) {
            Some(([first, last], extent)) => [extent.edge(first, true), extent.edge(last, false)],
            None if negated => [self.end, START],
            None => [START, self.end],
        };
        edges.map(constant)
    }

    /// The ordinals below the constant or, if `inclusive`, at most it.
    fn edge(&mut self, limit: &Constant, inclusive: bool) -> Option<Edge> {
        let Column { kind, contents, .. } = self.column;
        if let Form::Networks(extent, _) = contents.form {
            return Some(extent.edge(self.network(limit)?[0], inclusive));
        }
        let text = self.spelling(limit)?;
        let Form::Integers(extent) = contents.form else {
            let rank = kind.rank(&text)?;
            return Some(Edge::At(if inclusive { rank.at_most } else { rank.below }));
        };
        let plain = plain_constant(&text)?;
        let number = Decimal::parse(&plain)?;
        Some(match Whole::floor(number) {
            Some(floor) => extent.edge(floor, inclusive || number.places() > 0),
            None if number.is_negative() => START,
            None => self.end,
        })
    }

    fn network(&mut self, constant: &Constant) -> Option<[Whole; 2]> {
        let network = Network::parse(&self.spelling(constant)?);
        if network.is_none() {
            self.doubts.push(Doubt::NoAddress);
        }
        Some(network?.ordinals().map(Whole::from))
    }

    fn spelling(&mut self, constant: &Constant) -> Option<String> {
        let spelling = if constant.is_null() {
            Err(Doubt::ComparedWithNull)
        } else {
            constant.spelling(self.column.kind)
        };
        spelling.map_err(|doubt| self.doubts.push(doubt)).ok()
    }
}

fn constant(edge: Edge) -> filter::Constant {
    match edge {
        Edge::At(ordinal) => Some(Key::Ordinal(ordinal)),
        Edge::End => None,
    }
}
