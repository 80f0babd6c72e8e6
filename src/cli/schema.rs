//! `hushql schema`: a table's columns and their types.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use hushql_client::Connection;
use hushql_common::contents::Form;
use hushql_common::schema::{Column, Kind, Schema};
use hushql_common::value::{DateOrder, DecimalMark};
use hushql_store::Store;
use hushql_table::RowReader;

use crate::access::AccessArgs;
use crate::console::{self, counted};
use crate::error::CommandError;
use crate::output::{self, Format};
use crate::reading::{self, ReadingArgs};
use crate::status::warn_of_unreadable;
use crate::stores::block_on;

#[derive(Args)]
pub struct SchemaArgs {
    /// Describe this file, or standard input for -
    #[arg(long, value_name = "FILE", conflicts_with_all = ["server", "name"], required_unless_present_any = ["server", "store"])]
    csv: Option<PathBuf>,

    /// Describe the tables of the coordinator at http://HOST:PORT or https://HOST:PORT
    #[arg(long, value_name = "URL", conflicts_with = "reading")]
    server: Option<String>,

    /// Describe the tables in this store, if no file or server is given
    #[arg(long, env = "HUSHQL_STORE", value_name = "DIR|URL")]
    store: Option<String>,

    /// The one table of the server or store to describe [default: all]
    #[arg(value_name = "TABLE", conflicts_with = "reading")]
    name: Option<String>,

    /// How to print the columns
    #[arg(long, value_enum, default_value = "table")]
    format: Format,

    #[command(flatten)]
    access: AccessArgs,

    #[command(flatten)]
    reading: ReadingArgs,
}

pub fn run(args: SchemaArgs) -> Result<(), CommandError> {
    let mut saved_as = None;
    let schemas = match (&args.csv, &args.server, &args.store) {
        (Some(file), ..) => {
            let (schema, reader) = of_file(file, &args.reading)?;
            saved_as = Some(reader.describe());
            vec![Arc::new(schema)]
        }
        (_, Some(url), _) => of_server(url, args.access, args.name)?,
        (_, _, Some(store)) => of_store(store, args.name.as_deref())?,
        _ => {
            return Err(CommandError::BadInput(
                "give --csv, --server or --store".into(),
            ));
        }
    };
    console::print(|out| {
        if args.format != Format::Table {
            let named = |schema: &Arc<Schema>| {
                let rows = (0..schema.columns.len()).map(|column| describe(schema, column));
                rows.map(|row| [vec![schema.table.clone()], row].concat())
                    .collect::<Vec<_>>()
            };
            let header = ["table", "column", "type", "note"].map(String::from);
            let rows: Vec<_> = schemas.iter().flat_map(named).collect();
            return output::write(out, args.format, &header, &rows);
        }
        for (index, schema) in schemas.iter().enumerate() {
            let gap = if index == 0 { "" } else { "\n" };
            let name = console::printable(&schema.table);
            writeln!(out, "{gap}{name}: {}", counted(schema.rows, "row"))?;
            write_columns(out, schema, saved_as.as_deref())?;
        }
        Ok(())
    })
}

/// Prints how a table's file was saved, if that is known, and then its columns.
pub fn write_columns(
    out: &mut impl Write,
    schema: &Schema,
    saved_as: Option<&str>,
) -> io::Result<()> {
    if let Some(saved_as) = saved_as {
        writeln!(out, "read as {saved_as}")?;
    }
    if schema.seal.is_some() {
        writeln!(out, "sealed: rows are given only for their indexed keys")?;
    }
    if let Some(marker) = &schema.null {
        writeln!(out, "{marker:?} means NULL")?;
    }
    let header = ["column", "type", "note"].map(String::from);
    let rows: Vec<_> = (0..schema.columns.len())
        .map(|column| describe(schema, column))
        .collect();
    output::write(out, Format::Table, &header, &rows)
}

/// Holds one shard at a time, so that the file may be larger than memory.
fn of_file(file: &Path, args: &ReadingArgs) -> Result<(Schema, RowReader), CommandError> {
    let mut reader = RowReader::open(file, &args.options())?;
    let mut builder = reader.builder()?;
    while let Some(row) = reader.next_row()? {
        let pushed = builder.push(row.cells());
        pushed.map_err(|cause| reader.blame(cause))?;
    }
    reading::warn(&reader, builder.warnings());
    let (schema, _) = builder.finish().map_err(|cause| reader.blame(cause))?;
    Ok((schema, reader))
}

fn of_store(store: &str, table: Option<&str>) -> Result<Vec<Arc<Schema>>, CommandError> {
    let store = Store::open(store)?;
    let tables = match table {
        Some(name) => vec![block_on(store.table(name))?],
        None => {
            let inventory = block_on(store.inventory())?;
            for table in &inventory.unreadable {
                warn_of_unreadable(table.label(), &table.problem());
            }
            inventory.tables
        }
    };
    Ok(tables
        .into_iter()
        .map(|table| Arc::new(table.schema))
        .collect())
}

fn of_server(
    url: &str,
    access: AccessArgs,
    table: Option<String>,
) -> Result<Vec<Arc<Schema>>, CommandError> {
    let server = access.connect(url)?;
    let names = match table {
        Some(name) => vec![name],
        None => {
            let status = server.connection().status(access.timeout)?;
            for table in &status.unreadable_tables {
                warn_of_unreadable(&table.name, &table.problem);
            }
            status.tables.into_iter().map(|table| table.name).collect()
        }
    };
    names
        .iter()
        .map(|name| Ok(Connection::open(&server, name, access.timeout)?.1.schema))
        .collect()
}

/// The column's name, its type, and what else is worth knowing.
fn describe(schema: &Schema, at: usize) -> Vec<String> {
    let column = &schema.columns[at];
    let keys = schema
        .indexes
        .iter()
        .map(|index| index.key)
        .filter(|key| key.column == at);
    let indexes = keys.map(|key| format!("index on {}", schema.key_name(key)));
    let places = |scale: u8| (scale > 0).then(|| counted(scale.into(), "decimal place"));
    let comma =
        (column.spelling.decimal == Some(DecimalMark::Comma)).then(|| "decimal comma".into());
    let order = column.spelling.order.map(|order| match order {
        DateOrder::DayFirst => "day first".into(),
        DateOrder::MonthFirst => "month first".into(),
    });
    let odd = column.odd().map(|odd| match column.contents.form {
        Form::Networks(..) => format!("but not {:?}", odd.cell),
        _ => format!("text because of {:?}", odd.cell),
    });
    let form = match column.contents.form {
        Form::Strings => Some("declared as strings".into()),
        _ if column.contents.has_arrays => Some("holds arrays: see --explode".into()),
        _ => None,
    };
    let few = (schema.rows > 1000 && !schema.values(at).is_empty())
        .then(|| counted(schema.values(at).len() as u64, "distinct value"));
    let notes = match column.kind {
        Kind::Text => [odd, None],
        Kind::Number { scale, .. } => [places(scale), comma],
        Kind::WideNumber if column.contents.form.extent().is_some() => [None, comma],
        Kind::WideNumber => [Some("too many digits for ranges".into()), comma],
        Kind::Date { .. } => [order, None],
        Kind::Timestamp { scale, .. } => [places(scale), order],
    };
    let notes: Vec<String> = notes
        .into_iter()
        .flatten()
        .chain(form)
        .chain(few)
        .chain(indexes)
        .collect();
    vec![
        column.name.clone(),
        type_name(column).into(),
        notes.join(", "),
    ]
}

pub fn type_name(column: &Column) -> &'static str {
    match (column.kind, column.contents.form) {
        (_, Form::Networks(..)) => "address",
        (_, Form::Hex) => "hash",
        (Kind::Text, _) => "text",
        (Kind::Number { .. } | Kind::WideNumber, _) => "number",
        (Kind::Date { .. }, _) => "date",
        (Kind::Timestamp { .. }, _) => "timestamp",
    }
}
