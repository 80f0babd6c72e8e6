//! Tables in memory, as runs of consecutive rows.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, de};

use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES, Schema};
use hushql_common::wire::Span;

/// The rows in a shard unless the user says otherwise: four ciphertext blocks.
pub const DEFAULT_SHARD_ROWS: usize = 65_536;

/// The rows in a ciphertext block. A shard's last block costs as much as a full one.
const BLOCK_ROWS: usize = 16_384;
/// A shard of wide rows ends with the block in which it reaches this size.
const AMPLE_BYTES: usize = 64 << 20;
/// A shard ends with the row in which it reaches this size, even within a block.
const FULL_BYTES: usize = 256 << 20;

/// A whole table. [`crate::TableBuilder`] makes one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    /// Its public description.
    pub schema: Schema,
    /// Its rows, in order. A table with no rows has no shard.
    pub shards: Vec<Arc<Shard>>,
}

/// Consecutive rows of a table, with every cell as the file had it.
#[derive(Clone, PartialEq, Eq, Serialize)]
pub struct Shard {
    first_row: u64,
    columns: usize,
    /// All cells, row by row.
    text: String,
    /// Cell i is `text[bounds[i]..bounds[i + 1]]`.
    bounds: Vec<u32>,
}

impl Shard {
    /// The table's number for this shard's first row, from zero.
    pub fn first_row(&self) -> u64 {
        self.first_row
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        (self.bounds.len() - 1) / self.columns
    }

    /// Its rows, by the table's numbers.
    pub fn span(&self) -> Span {
        Span {
            first: self.first_row,
            count: self.rows() as u64,
        }
    }

    /// The number of cells in each row.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One cell; `row` counts from the shard's start.
    ///
    /// # Panics
    /// If the shard has no such row or column.
    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> &str {
        assert!(column < self.columns, "no column {column}");
        let index = row * self.columns + column;
        &self.text[self.bounds[index] as usize..self.bounds[index + 1] as usize]
    }

    /// A shard with no rows.
    ///
    /// # Panics
    /// If `columns` is zero.
    pub fn empty(first_row: u64, columns: usize) -> Self {
        assert!(columns > 0, "a shard needs a column");
        Self {
            first_row,
            columns,
            text: String::new(),
            bounds: vec![0],
        }
    }

    /// A shard whose cells, row by row, are the pieces of `text` with these lengths.
    pub fn from_lengths(
        first_row: u64,
        columns: usize,
        text: String,
        lengths: impl Iterator<Item = u32>,
    ) -> Result<Self, &'static str> {
        let mut bounds = Vec::with_capacity(lengths.size_hint().0 + 1);
        let mut end = 0u32;
        bounds.push(end);
        for length in lengths {
            end = end.checked_add(length).ok_or("a shard is too large")?;
            bounds.push(end);
        }
        let shard = Self {
            first_row,
            columns,
            text,
            bounds,
        };
        shard.validate().map(|()| shard)
    }

    /// All cells, row by row.
    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.bounds
            .windows(2)
            .map(|ends| &self.text[ends[0] as usize..ends[1] as usize])
    }

    /// All cells, row by row, with nothing between them.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The bytes in each of them, as [`Self::from_lengths`] takes them.
    pub fn lengths(&self) -> impl Iterator<Item = u32> {
        self.bounds.windows(2).map(|ends| ends[1] - ends[0])
    }

    /// The memory that the cells take.
    pub fn memory_bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.bounds[..])
    }

    /// Whether the shard is small enough to take another row.
    pub fn has_room(&self) -> bool {
        let ends_a_block = self.rows().is_multiple_of(BLOCK_ROWS);
        self.memory_bytes()
            < if ends_a_block {
                AMPLE_BYTES
            } else {
                FULL_BYTES
            }
    }

    /// The caller has checked the row's shape and length, and [`Self::has_room`].
    pub(crate) fn push_cell(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.bounds.push(self.text.len() as u32);
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.text.shrink_to_fit();
        self.bounds.shrink_to_fit();
    }

    fn validate(&self) -> Result<(), &'static str> {
        let Self {
            first_row,
            columns,
            text,
            bounds,
        } = self;
        if !(1..=MAX_COLUMNS).contains(columns) {
            return Err("a shard has an impossible number of columns");
        }
        if bounds.first() != Some(&0)
            || bounds.last().map(|&end| end as usize) != Some(text.len())
            || !bounds.is_sorted()
            || !bounds
                .iter()
                .all(|&bound| text.is_char_boundary(bound as usize))
        {
            return Err("a shard's cell bounds do not fit its text");
        }
        if self.rows() * columns + 1 != bounds.len() {
            return Err("a shard ends in the middle of a row");
        }
        let row_bytes = |row: usize| bounds[(row + 1) * columns] - bounds[row * columns];
        if (0..self.rows()).any(|row| row_bytes(row) as usize > MAX_ROW_BYTES) {
            return Err("a shard has a row that is too long");
        }
        if first_row.checked_add(self.rows() as u64).is_none() {
            return Err("a shard's row numbers overflow");
        }
        Ok(())
    }
}

impl<'de> Deserialize<'de> for Shard {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(remote = "Shard")]
        struct Unchecked {
            first_row: u64,
            columns: usize,
            text: String,
            bounds: Vec<u32>,
        }
        let shard = Unchecked::deserialize(deserializer)?;
        shard.validate().map_err(de::Error::custom)?;
        Ok(shard)
    }
}

impl fmt::Debug for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shard")
            .field("first_row", &self.first_row)
            .field("rows", &self.rows())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use hushql_common::codec;

    use super::*;

    fn round_trip(first_row: u64, columns: usize, text: &str, bounds: &[u32]) -> Option<Shard> {
        let shard = Shard {
            first_row,
            columns,
            text: text.into(),
            bounds: bounds.into(),
        };
        codec::decode(&codec::encode(&shard).unwrap(), usize::MAX).ok()
    }

    #[test]
    fn a_shard_survives_serialisation() {
        let shard = round_trip(7, 2, "aébc", &[0, 1, 3, 3, 5]).unwrap();
        assert_eq!(
            (shard.first_row(), shard.rows(), shard.columns()),
            (7, 2, 2)
        );
        assert_eq!(
            [shard.cell(0, 1), shard.cell(1, 0), shard.cell(1, 1)],
            ["é", "", "bc"]
        );
        assert_eq!(round_trip(3, 2, "", &[0]), Some(Shard::empty(3, 2)));
    }

    #[test]
    fn a_malformed_shard_is_refused() {
        assert_eq!(round_trip(0, 0, "", &[0]), None);
        assert_eq!(round_trip(0, 1, "", &[]), None);
        assert_eq!(round_trip(0, 1, "ab", &[0, 3]), None);
        assert_eq!(round_trip(0, 1, "ab", &[0, 2, 1, 2]), None);
        assert_eq!(round_trip(0, 1, "é", &[0, 1, 2]), None);
        assert_eq!(round_trip(0, 2, "ab", &[0, 2]), None);
        assert_eq!(round_trip(u64::MAX, 1, "a", &[0, 1]), None);
        assert_eq!(round_trip(0, 1, &"a".repeat(60_001), &[0, 60_001]), None);
    }
}
