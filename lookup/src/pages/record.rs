//! A row as bytes.

use super::format::{put_number, take_number};

/// UTF-8 never uses it.
const BETWEEN_CELLS: u8 = 0xff;

/// Appends the record of a row, which has at least one cell.
pub fn write<'a>(number: u64, cells: impl Iterator<Item = &'a str>, to: &mut Vec<u8>) {
    put_number(number.into(), to);
    for cell in cells {
        to.extend_from_slice(cell.as_bytes());
        to.push(BETWEEN_CELLS);
    }
    to.pop();
}

/// The row's number and its cells, if the bytes are a record of this many.
pub fn read(mut bytes: &[u8], columns: usize) -> Option<(u64, Vec<&str>)> {
    let number = take_number(&mut bytes)?;
    let cells = bytes.split(|&byte| byte == BETWEEN_CELLS).take(columns + 1);
    let cells: Vec<_> = cells
        .map(|cell| str::from_utf8(cell).ok())
        .collect::<Option<_>>()?;
    (cells.len() == columns).then_some((number, cells))
}
