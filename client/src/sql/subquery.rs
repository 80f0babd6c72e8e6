//! Runs the subquery of an `IN (SELECT …)` on a table of the client's own.

use super::error::{SqlError, unsupported};
use super::list::{self, List};
use super::statement::Statement;
use super::tables::OwnTable;
use crate::constant::Constant;

/// The constants that a subquery gives. `is_typed` says that they will meet numbers or dates.
pub(super) fn listed_by(
    query: &Statement,
    own: &[OwnTable],
    is_typed: bool,
    keeps_null: bool,
) -> Result<Vec<Constant>, SqlError> {
    let [source] = &query.sources[..] else {
        return Err(unsupported("a JOIN in a subquery"));
    };
    let table = OwnTable::named(own, &source.name)
        .ok_or_else(|| SqlError::no_own_table("the table of a subquery", own))?;
    let bound = query.bind_at(0, &table.schema, own, 0, false)?;
    let [reading] = bound.readings() else {
        return Err(unsupported("a subquery of several columns"));
    };
    list::check_length(table, |cells| bound.first_cell_from(cells))?;
    let mut list = List::default();
    let mut has_null = false;
    for row in bound.of_rows(&table.rows().collect::<Vec<_>>()) {
        match reading.plain(&row[0]) {
            Some(plain) => drop(list.add(&row[0], is_typed.then_some(plain))),
            None => has_null = true,
        }
    }
    if has_null && keeps_null {
        // Beside a NULL no other key matters to `NOT IN`. It takes the place of one, so that it
        // does not show in the list's length.
        list.constants.pop();
        list.constants.push(Constant::NULL);
    }
    Ok(list.constants)
}
