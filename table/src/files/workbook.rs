//! One sheet of an Excel workbook, as CSV in a temporary file.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, Write};

use calamine::{Cell, Data, Reader, SheetType, SheetVisible, Xls, Xlsb, Xlsx};
use hushql_common::schema::MAX_COLUMNS;

use super::error::Cause;
use super::panics::without_panic;

const SORT: &str = "workbook";
/// Excel keeps 15 digits, so a longer number is written with an exponent, as what it is: rounded.
const ROUNDED: f64 = 1e15;
const MAX_ROWS: u32 = 1 << 20;

pub(super) struct Sheet {
    pub name: String,
    /// The other visible sheets, if none was named.
    pub others: Vec<String>,
    pub csv: File,
}

#[derive(Clone, Copy)]
pub(super) enum Edition {
    Xls,
    Xlsx,
    Xlsb,
}

/// The named sheet, or else the first visible one.
pub(super) fn read(file: File, edition: Edition, wanted: Option<&str>) -> Result<Sheet, Cause> {
    let file = BufReader::new(file);
    let mut out = Grid {
        csv: BufWriter::new(tempfile::tempfile().map_err(Cause::Spool)?),
        place: (0, 0),
        width: 0,
    };
    // Cells are taken one at a time where the format allows, since a far cell makes a huge range.
    let (name, others) = without_panic(SORT, || match edition {
        Edition::Xls => {
            let mut book = Xls::new(file).map_err(damaged)?;
            let chosen = choose(&book, wanted)?;
            let range = book.worksheet_range(&chosen.0).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                out.put((top + row as u32, left + column as u32), value)?;
            }
            Ok(chosen)
        }
        Edition::Xlsx => {
            let mut book = Xlsx::new(file).map_err(damaged)?;
            let chosen = choose(&book, wanted)?;
            let mut cells = book.worksheet_cells_reader(&chosen.0).map_err(damaged)?;
            while let Some(cell) = cells.next_cell().map_err(damaged)? {
                out.put_cell(&cell)?;
            }
            Ok(chosen)
        }
        Edition::Xlsb => {
            let mut book = Xlsb::new(file).map_err(damaged)?;
            let chosen = choose(&book, wanted)?;
            let mut cells = book.worksheet_cells_reader(&chosen.0).map_err(damaged)?;
            while let Some(cell) = cells.next_cell().map_err(damaged)? {
                out.put_cell(&cell)?;
            }
            Ok(chosen)
        }
    })?;
    out.move_to((out.place.0 + 1, 0))?;
    let mut csv = out
        .csv
        .into_inner()
        .map_err(|error| Cause::Spool(error.into_error()))?;
    csv.rewind()?;
    Ok(Sheet { name, others, csv })
}

fn choose(
    book: &impl Reader<BufReader<File>>,
    wanted: Option<&str>,
) -> Result<(String, Vec<String>), Cause> {
    let sheets = book
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut fitting = sheets.clone().filter(|sheet| match wanted {
        Some(name) => sheet.name.trim().to_lowercase() == name.trim().to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    });
    let first = fitting
        .next()
        .ok_or_else(|| Cause::choice("sheet", sheets.map(|sheet| &*sheet.name)))?;
    Ok((
        first.name.clone(),
        fitting.map(|sheet| sheet.name.clone()).collect(),
    ))
}

/// Writes cells that come in order of row and column.
struct Grid {
    csv: BufWriter<File>,
    place: (u32, u32),
    /// The last column so far. Rows are filled up to it, since a sheet leaves out empty cells.
    width: u32,
}

impl Grid {
    fn put_cell(&mut self, cell: &Cell<calamine::DataRef<'_>>) -> Result<(), Cause> {
        self.put(cell.get_position(), &cell.get_value().clone().into())
    }

    fn put(&mut self, place: (u32, u32), value: &Data) -> Result<(), Cause> {
        let text = spelt(value);
        if text.is_empty() {
            return Ok(());
        } else if place.1 as usize >= MAX_COLUMNS {
            return Err(Cause::TooManyCells);
        } else if place < self.place || place.0 >= MAX_ROWS {
            return Err(damaged("its cells are out of order"));
        }
        self.width = self.width.max(place.1);
        self.move_to(place)?;
        write!(self.csv, "\"{}\"", text.replace('"', "\"\"")).map_err(Cause::Spool)
    }

    fn move_to(&mut self, (row, column): (u32, u32)) -> Result<(), Cause> {
        let mut gap = String::new();
        if row > self.place.0 {
            gap = ",".repeat((self.width - self.place.1) as usize)
                + &"\n".repeat((row - self.place.0) as usize);
            self.place.1 = 0;
        }
        gap += &",".repeat((column - self.place.1) as usize);
        self.place = (row, column);
        self.csv.write_all(gap.as_bytes()).map_err(Cause::Spool)
    }
}

fn spelt(value: &Data) -> String {
    match value {
        Data::Float(number) if number.abs() >= ROUNDED => format!("{number:E}"),
        // What a formula leaves past the digits that Excel shows is noise.
        Data::Float(number) => format!("{number:.14e}")
            .parse()
            .unwrap_or(*number)
            .to_string(),
        Data::DateTime(moment) if moment.is_datetime() => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            let time = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            match time.trim_end_matches(".000") {
                time if moment.as_f64() < 1.0 => time.into(),
                "00:00:00" => date,
                time => format!("{date} {time}"),
            }
        }
        other => other.to_string(),
    }
}

fn damaged(cause: impl ToString) -> Cause {
    Cause::Damaged(SORT, cause.to_string())
}
