//! A run of consecutive rows, held in memory.

/// Consecutive rows of a table, with every cell as the file had it.
pub struct Shard {
    first_row: u64,
    rows: Vec<Vec<String>>,
}

impl Shard {
    /// The table's number for this shard's first row, from zero.
    pub fn first_row(&self) -> u64 {
        self.first_row
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// One cell; `row` counts from the shard's start.
    pub fn cell(&self, row: usize, column: usize) -> &str {
        &self.rows[row][column]
    }
}
