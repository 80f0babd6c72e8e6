//! Groups and their aggregates, from rows that each stand for any number of equal ones.

use std::collections::{BTreeMap, BTreeSet};

use super::exact::Exact;
use super::term::{Aggregate, Function, Record, Term, number};
use super::value::Value;

/// What a statement groups by, and works out for each group.
#[derive(Default)]
pub(super) struct Groups {
    pub keys: Vec<Term<usize>>,
    pub aggregates: Vec<Aggregate<usize>>,
    /// The field of each key, and then of each aggregate. A column that is a key keeps its own.
    pub fields: Vec<usize>,
}

impl Groups {
    /// Whether the number of rows is all that they need.
    pub fn is_count(&self) -> bool {
        self.keys.is_empty()
            && self
                .aggregates
                .iter()
                .all(|aggregate| aggregate.argument.is_none())
    }
}

/// The groups so far, in ascending order.
pub(super) struct Tally<'a> {
    groups: &'a Groups,
    by_key: BTreeMap<Vec<Value>, (Vec<String>, Vec<Running>)>,
}

/// One aggregate of one group, so far.
#[derive(Clone, Default)]
pub(super) struct Running {
    rows: u64,
    sum: Exact,
    extreme: Option<(Value, String)>,
    seen: BTreeSet<Value>,
}

/// A finished group.
pub(super) struct Group<'a> {
    fields: &'a [usize],
    values: Vec<(Value, String)>,
}

impl<'a> Tally<'a> {
    pub fn new(groups: &'a Groups) -> Self {
        // With no GROUP BY there is one group, although no row may match.
        let whole = (
            Vec::new(),
            (
                Vec::new(),
                vec![Running::default(); groups.aggregates.len()],
            ),
        );
        Self {
            groups,
            by_key: groups
                .keys
                .is_empty()
                .then_some(whole)
                .into_iter()
                .collect(),
        }
    }

    /// Counts a record this many times in every aggregate.
    pub fn add(&mut self, record: &impl Record, times: u64) {
        let aggregates = &self.groups.aggregates;
        self.group(record)
            .iter_mut()
            .zip(aggregates)
            .for_each(|(running, aggregate)| running.add(aggregate, record, times));
    }

    /// The aggregates of the record's group.
    pub fn group(&mut self, record: &impl Record) -> &mut [Running] {
        let Groups {
            keys, aggregates, ..
        } = self.groups;
        let values: Vec<_> = keys.iter().map(|key| key.key(record)).collect();
        let texts: Vec<_> = keys
            .iter()
            .zip(&values)
            .map(|(key, value)| shown(key, value, record))
            .collect();
        let (held, running) = self
            .by_key
            .entry(values)
            .or_insert_with(|| (texts.clone(), vec![Running::default(); aggregates.len()]));
        // Of several spellings, the same one is shown in whatever order they come.
        if texts < *held {
            *held = texts;
        }
        running
    }

    pub fn finish(self) -> impl Iterator<Item = Group<'a>> {
        self.by_key
            .into_iter()
            .map(move |(keys, (texts, running))| {
                let aggregates = running
                    .into_iter()
                    .zip(&self.groups.aggregates)
                    .map(|(running, aggregate)| running.finish(aggregate.function));
                Group {
                    fields: &self.groups.fields,
                    values: keys.into_iter().zip(texts).chain(aggregates).collect(),
                }
            })
    }
}

impl Running {
    pub fn add(&mut self, aggregate: &Aggregate<usize>, record: &impl Record, times: u64) {
        let Some(argument) = &aggregate.argument else {
            return self.add_sum(times, &Exact::default());
        };
        let value = argument.key(record);
        if value == Value::Null || (aggregate.is_distinct && !self.seen.insert(value.clone())) {
            return;
        }
        let times = if aggregate.is_distinct { 1 } else { times };
        match aggregate.function {
            Function::Count => self.add_sum(times, &Exact::default()),
            Function::Sum | Function::Avg => self.add_sum(
                times,
                &number(value)
                    .unwrap_or_default()
                    .times(&Exact::new(times, 0)),
            ),
            function => {
                let text = shown(argument, &value, record);
                let both = self.extreme.take().into_iter().chain([(value, text)]);
                self.extreme = if function == Function::Min {
                    both.min()
                } else {
                    both.max()
                };
            }
        }
    }

    /// Takes in the sum of this many values.
    pub fn add_sum(&mut self, rows: u64, sum: &Exact) {
        self.rows = self.rows.saturating_add(rows);
        self.sum = self.sum.plus(sum);
    }

    fn finish(self, function: Function) -> (Value, String) {
        let rows = Exact::new(self.rows, 0);
        let number = match function {
            Function::Min | Function::Max => {
                return self.extreme.unwrap_or((Value::Null, String::new()));
            }
            Function::Count => Some(rows),
            Function::Sum => (self.rows > 0).then_some(self.sum),
            Function::Avg => self.sum.over(&rows),
        };
        let value = number.map_or(Value::Null, Value::Number);
        (value.clone(), value.to_string())
    }
}

fn shown(term: &Term<usize>, value: &Value, record: &impl Record) -> String {
    if *value == Value::Null {
        String::new()
    } else {
        term.text(record).trim().into()
    }
}

impl Group<'_> {
    fn field(&self, field: usize) -> Option<&(Value, String)> {
        self.values
            .get(self.fields.iter().position(|&own| own == field)?)
    }
}

impl Record for Group<'_> {
    fn text(&self, field: usize) -> &str {
        self.field(field).map_or("", |(_, text)| text)
    }

    fn value(&self, field: usize) -> Value {
        self.field(field)
            .map_or(Value::Null, |(value, _)| value.clone())
    }
}
