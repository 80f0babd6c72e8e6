//! A column's different cells in order, while they are few.

use hushql_common::contents::MAX_VALUES;
use serde::{Deserialize, Serialize};

/// The most bytes in the cells of one dictionary.
const MAX_BYTES: usize = 8 << 10;
const HINT_BITS: u32 = 11;

const _: () = assert!(MAX_VALUES <= 1 << u8::BITS);

#[derive(Clone, Debug, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Dictionary {
    /// `None` once they are too many.
    cells: Option<Vec<String>>,
    /// By hash, where a cell was last found. A wrong hint only costs a search.
    #[serde(skip)]
    hints: Vec<u8>,
}

impl Default for Dictionary {
    fn default() -> Self {
        Self {
            cells: Some(Vec::new()),
            hints: Vec::new(),
        }
    }
}

impl PartialEq for Dictionary {
    fn eq(&self, other: &Self) -> bool {
        self.cells == other.cells
    }
}

impl Dictionary {
    pub fn many() -> Self {
        Self {
            cells: None,
            hints: Vec::new(),
        }
    }

    /// Empty if they are too many.
    pub fn cells(&self) -> &[String] {
        self.cells.as_deref().unwrap_or_default()
    }

    /// Returns whether the cell is known to have been added before.
    pub fn add(&mut self, cell: &str) -> bool {
        let Some(cells) = &mut self.cells else {
            return false;
        };
        self.hints.resize(1 << HINT_BITS, 0);
        let hint = &mut self.hints[hash(cell)];
        if cells
            .get(usize::from(*hint))
            .is_some_and(|known| known == cell)
        {
            return true;
        }
        let found = cells.binary_search_by(|known| known.as_str().cmp(cell));
        match found {
            Ok(place) => *hint = place as u8,
            Err(place) => {
                cells.insert(place, cell.into());
                if cells.len() > MAX_VALUES
                    || cells.iter().map(String::len).sum::<usize>() > MAX_BYTES
                {
                    *self = Self::many();
                }
            }
        }
        found.is_ok()
    }

    pub fn join(&mut self, other: &Self) {
        if other.cells.is_none() {
            *self = Self::many();
        }
        for cell in other.cells() {
            self.add(cell);
        }
    }
}

/// Fibonacci hashing of a cell's length and last bytes.
fn hash(cell: &str) -> usize {
    let mix = |sum: u64, byte| sum.rotate_left(7) ^ u64::from(byte);
    let mixed = cell.bytes().rev().take(12).fold(cell.len() as u64, mix);
    (mixed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - HINT_BITS)) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_with_one_hash_stay_apart_until_they_are_too_many() {
        let cell = |number: usize| format!("{:03}, and the same end", number * 7 % 257);
        let mut dictionary = Dictionary::default();
        for is_known in [false, true, true] {
            assert!((0..MAX_VALUES).all(|number| dictionary.add(&cell(number)) == is_known));
        }
        assert!(dictionary.cells().len() == MAX_VALUES && dictionary.cells().is_sorted());
        assert!(!dictionary.add(&cell(MAX_VALUES)));
        assert_eq!(dictionary, Dictionary::many());
    }
}
