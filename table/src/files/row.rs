//! One row's cells.

use std::mem;

/// The cells of one row, as the file had them.
#[derive(Clone, Debug, Default)]
pub struct Row {
    text: String,
    ends: Vec<usize>,
}

impl Row {
    /// The cells, in order.
    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.ends.iter().scan(0, |start, &end| {
            Some(&self.text[mem::replace(start, end)..end])
        })
    }

    pub(crate) fn first(&self) -> &str {
        self.cells().next().unwrap_or_default()
    }

    pub(crate) fn width(&self) -> usize {
        self.ends.len()
    }

    /// The number of cells up to the last that holds more than spaces.
    pub(crate) fn filled_width(&self) -> usize {
        let filled = self.text.trim_end().len();
        self.ends.partition_point(|&end| end < filled) + usize::from(filled > 0)
    }

    /// Whether it holds only spaces.
    pub(crate) fn is_blank(&self) -> bool {
        self.text.chars().all(char::is_whitespace)
    }

    pub(crate) fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    /// Drops the last cells, or adds empty ones.
    #[inline]
    pub(crate) fn resize(&mut self, width: usize) {
        self.ends.resize(width, self.text.len());
        self.text.truncate(self.ends.last().copied().unwrap_or(0));
    }
}
