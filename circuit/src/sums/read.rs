//! From a task's census and decrypted vectors to each group's sums, checking all redundancy first.

use hushql_common::scan::Salt;
use hushql_common::schema::Schema;
use hushql_common::sums::{Census, Grouping, MAX_GROUPS};
use hushql_lattice::params::SLOTS;
use num_bigint::BigInt;

use super::digits::Digits;
use super::lanes::Lanes;
use crate::Result;
use crate::error::check;

/// What one task found in one group.
#[derive(Debug, PartialEq, Eq)]
pub struct GroupSums {
    /// The group's cells.
    pub cells: Vec<String>,
    /// Its matches: at least one.
    pub rows: u64,
    /// For each measure.
    pub totals: Vec<Total>,
}

/// One measure over a group's matches.
#[derive(Debug, PartialEq, Eq)]
pub struct Total {
    /// Those that have no NULL in its columns.
    pub rows: u64,
    /// In the product of its factors' last decimal places.
    pub sum: BigInt,
}

/// Reads the vectors that follow one census.
pub struct Reader {
    census: Census,
    lanes: Lanes,
    digits: Digits,
}

impl Reader {
    /// Checks a census, for a grouping that has passed [`forecast`](super::forecast).
    pub fn new(schema: &Schema, grouping: &Grouping, census: Census, salt: Salt) -> Result<Self> {
        let fits = |(cells, size): &(Vec<String>, u64)| {
            cells.len() == grouping.columns.len() && (1..=schema.rows).contains(size)
        };
        let sizes: Vec<_> = census.groups.iter().map(|&(_, size)| size).collect();
        check(
            sizes.len() <= MAX_GROUPS
                && census.groups.iter().all(fits)
                && sizes.iter().sum::<u64>() <= schema.rows,
            "its groups do not fit the table",
        )?;
        let lanes = Lanes::new(&sizes);
        Ok(Self {
            digits: Digits::new(schema, grouping, &census.with_nulls, lanes.depth, salt),
            census,
            lanes,
        })
    }

    /// The rows that the task had.
    pub fn rows(&self) -> u64 {
        self.census.groups.iter().map(|(_, size)| size).sum()
    }

    /// The ciphertexts that are due.
    pub fn ciphertexts(&self) -> usize {
        self.lanes.layers * self.digits.vectors()
    }

    /// The groups that have a match.
    pub fn read(self, vectors: &[Vec<u32>]) -> Result<Vec<GroupSums>> {
        check(
            vectors.len() == self.ciphertexts()
                && vectors.iter().all(|vector| vector.len() == SLOTS),
            "it has the wrong size",
        )?;
        let Self {
            census,
            lanes,
            digits,
        } = self;
        let layers: Vec<_> = vectors.chunks(digits.vectors()).collect();
        check(
            layers
                .iter()
                .enumerate()
                .all(|(layer, vectors)| digits.are_sound(layer, vectors)),
            "its sums fail their check",
        )?;
        let (mut found, mut first) = (Vec::new(), 0);
        for (cells, size) in census.groups {
            let own = first..first + lanes.width(size);
            first = own.end;
            let digit = |vector: usize| {
                own.clone()
                    .map(|lane| u64::from(layers[lane / SLOTS][vector][lane % SLOTS]))
                    .sum::<u64>()
            };
            let rows = digit(0);
            let total = |&[sum, count]: &[usize; 2]| {
                let (number, present) = (
                    &digits.numbers[sum],
                    digit(digits.numbers[count].vectors.start),
                );
                let above_least = number
                    .vectors
                    .clone()
                    .rev()
                    .fold(BigInt::ZERO, |high, vector| {
                        (high << digits.bits) + digit(vector)
                    });
                Total {
                    rows: present,
                    sum: above_least + BigInt::from(number.least) * present,
                }
            };
            if rows > 0 {
                let totals: Vec<_> = digits.measures.iter().map(total).collect();
                check(
                    rows <= size && totals.iter().all(|total| total.rows <= rows),
                    "it counts more rows than a group has",
                )?;
                found.push(GroupSums {
                    cells,
                    rows,
                    totals,
                });
            }
        }
        Ok(found)
    }
}
