//! What appended rows must share with their table.

use hushql_common::value::normalise;
use hushql_table::Finding;

use crate::StoreError;
use crate::format::manifest::StoredTable;

pub(crate) fn check_same_shape(
    table: &StoredTable,
    header: &[&str],
    null: Option<&str>,
) -> Result<(), StoreError> {
    let names = table.columns.iter().map(|column| &column.name);
    let renamed = names
        .zip(header)
        .enumerate()
        .find(|(_, (old, new))| normalise(old) != normalise(new));
    let difference = if let Some((index, (old, new))) = renamed {
        format!(
            "column {} is {old:?} in the table and {new:?} in the new rows",
            index + 1
        )
    } else if table.columns.len() != header.len() {
        format!(
            "the table has {} columns and the new rows have {}",
            table.columns.len(),
            header.len()
        )
    } else if table.null.as_deref().unwrap_or("") != normalise(null.unwrap_or("")) {
        match &table.null {
            Some(marker) => format!("the table's NULL marker is {marker:?}"),
            None => "the table was loaded with no NULL marker".into(),
        }
    } else {
        return Ok(());
    };
    Err(StoreError::Mismatch {
        table: table.name.clone(),
        difference,
    })
}

/// Cells are stored as typed, so all those of a column must be read in one way.
pub(crate) fn check_same_reading(
    table: &StoredTable,
    new: impl Iterator<Item = Finding>,
) -> Result<(), StoreError> {
    for (column, new) in table.columns.iter().zip(new) {
        if let Some(reading) = column.finding().conflict(&new) {
            return Err(StoreError::Mismatch {
                table: table.name.clone(),
                difference: format!(
                    "the table's column {:?} is read with {reading}",
                    column.name
                ),
            });
        }
    }
    Ok(())
}
