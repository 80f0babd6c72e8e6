//! The flags that say how to read a file, which `query`, `explain`, `schema` and `load` share.

use clap::Args;
use hushql_common::value::{DateOrder, DecimalMark};
use hushql_table::Type;
use hushql_table::{ReadError, ReadOptions, RowReader};

use crate::console;
use crate::error::CommandError;

#[derive(Args)]
#[group(id = "reading")]
pub struct ReadingArgs {
    /// The table's name [default: the file's stem, with _ for each character that is no letter or digit]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    table: Option<String>,

    /// A cell's text that means NULL, besides the empty cell
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = HEADING)]
    pub null: Option<String>,

    /// The file's encoding, such as windows-1250 or shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    encoding: Option<String>,

    /// What separates cells: comma, semicolon, tab, bar, space (any run of them), none, or any one character
    #[arg(long, value_name = "CHAR", value_parser = delimiter, help_heading = HEADING)]
    delimiter: Option<Delimiter>,

    /// The line that names the columns; those above it are skipped
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..), help_heading = HEADING)]
    header_line: Option<u64>,

    /// The first line is a row; the columns are column_1, column_2 and so on
    #[arg(long, help_heading = HEADING)]
    no_header: bool,

    /// Name the columns of a file that has no header
    #[arg(long, value_name = "A,B,…", value_delimiter = ',', help_heading = HEADING)]
    columns: Vec<String>,

    /// What starts a comment, or none [default: # or ; where it is plainly no data]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = HEADING)]
    comment: Option<String>,

    /// What may enclose a cell [default: "]
    #[arg(long, value_name = "CHAR|none", value_parser = quote, help_heading = HEADING)]
    quote: Option<Quote>,

    /// What comes before a quote within quotes, such as a backslash
    #[arg(long, value_name = "CHAR", help_heading = HEADING)]
    escape: Option<char>,

    /// The sheet of a workbook, the file in a zip archive, or the array in a JSON object
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    sheet: Option<String>,

    /// Repeat each row for each value in this column; may be repeated [default separator: ;]
    #[arg(long, value_name = "COLUMN[=SEPARATOR]", help_heading = HEADING)]
    explode: Vec<String>,

    /// Whether 03/04/2024 has the day or the month first
    #[arg(long, value_name = "dmy|mdy", help_heading = HEADING)]
    date_order: Option<DateOrder>,

    /// The mark before a number's decimals
    #[arg(long, value_name = "point|comma", help_heading = HEADING)]
    decimal: Option<DecimalMark>,

    /// Make a column text, number, date or timestamp; may be repeated
    #[arg(long = "type", value_name = "COLUMN=TYPE", value_parser = column_type, help_heading = HEADING)]
    types: Vec<(String, Type)>,
}

#[derive(Clone, Copy)]
enum Delimiter {
    Char(char),
    Spaces,
    None,
}

#[derive(Clone, Copy)]
struct Quote(Option<char>);

const HEADING: &str = "Reading a file";

impl ReadingArgs {
    pub fn options(&self) -> ReadOptions {
        fn set<T: Clone>(
            options: ReadOptions,
            value: &Option<T>,
            setter: fn(ReadOptions, T) -> ReadOptions,
        ) -> ReadOptions {
            value.iter().cloned().fold(options, setter)
        }
        let mut options = ReadOptions::default();
        options = set(options, &self.table, ReadOptions::table);
        options = set(options, &self.null, ReadOptions::null);
        options = set(options, &self.encoding, ReadOptions::encoding);
        options = set(
            options,
            &self.delimiter,
            |options, delimiter| match delimiter {
                Delimiter::Char(char) => options.delimiter(char),
                Delimiter::Spaces => options.space_delimiter(),
                Delimiter::None => options.no_delimiter(),
            },
        );
        options = set(options, &self.comment, |options, mark| {
            options.comment(if mark == "none" { "" } else { &mark })
        });
        options = set(options, &self.quote, |options, Quote(quote)| {
            options.quote(quote)
        });
        options = set(options, &self.escape, ReadOptions::escape);
        options = set(options, &self.sheet, ReadOptions::sheet);
        if self.no_header || !self.columns.is_empty() {
            options = options.columns(&self.columns);
        }
        for text in &self.explode {
            options = match text.split_once('=') {
                Some((column, separator)) => options.explode(column, Some(separator)),
                None => options.explode(text, None),
            };
        }
        options = set(options, &self.header_line, ReadOptions::header_line);
        options = set(options, &self.date_order, ReadOptions::date_order);
        options = set(options, &self.decimal, ReadOptions::decimal);
        for (column, declared) in &self.types {
            options = options.column_type(column, *declared);
        }
        options
    }
}

/// Tells the user of the guesses that reading the file took.
pub fn warn(reader: &RowReader, of_cells: Vec<String>) {
    for warning in reader.warnings().into_iter().chain(of_cells) {
        console::tell("warning", &warning);
    }
}

impl From<ReadError> for CommandError {
    fn from(error: ReadError) -> Self {
        Self::BadInput(error.to_string())
    }
}

fn delimiter(name: &str) -> Result<Delimiter, &'static str> {
    Ok(Delimiter::Char(match name {
        "space" => return Ok(Delimiter::Spaces),
        "none" => return Ok(Delimiter::None),
        "comma" => ',',
        "semicolon" => ';',
        "tab" | "\\t" => '\t',
        "bar" => '|',
        _ => name
            .parse()
            .map_err(|_| "expected comma, semicolon, tab, bar, space, none, or one character")?,
    }))
}

fn quote(name: &str) -> Result<Quote, &'static str> {
    let quote = (name != "none").then(|| name.parse()).transpose();
    quote
        .map(Quote)
        .map_err(|_| "expected one character, or none")
}

fn column_type(text: &str) -> Result<(String, Type), String> {
    let (column, declared) = text.rsplit_once('=').ok_or("expected COLUMN=TYPE")?;
    Ok((column.into(), declared.trim().parse()?))
}
