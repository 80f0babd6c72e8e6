//! The limit on the columns' names that a client accepts.
//!
//! A name goes into messages that depend on a constant, so a server could pad one to make such a
//! message slow enough to time. A table may still have longer names, which its clients see cut short.

use std::sync::Arc;

use super::{Schema, SchemaError};

/// The most bytes in a column's name, in a schema that a client is sent.
pub const MAX_NAME_BYTES: usize = 4096;

impl Schema {
    /// Checks all that a client relies on.
    pub fn validate_for_client(&self) -> Result<(), SchemaError> {
        if self.has_long_name() {
            return Err(SchemaError::LongName);
        }
        self.validate()
    }

    /// The schema to send a client. A name over the limit is cut, and ends in its column's number.
    pub fn for_client(self: &Arc<Self>) -> Arc<Self> {
        if !self.has_long_name() {
            return self.clone();
        }
        let mut schema = Self::clone(self);
        for (number, column) in (1..).zip(&mut schema.columns) {
            if column.name.len() > MAX_NAME_BYTES {
                let ending = format!("… {number}");
                let kept = column
                    .name
                    .floor_char_boundary(MAX_NAME_BYTES - ending.len());
                column.name.replace_range(kept.., &ending);
            }
        }
        schema.into()
    }

    fn has_long_name(&self) -> bool {
        self.columns
            .iter()
            .any(|column| column.name.len() > MAX_NAME_BYTES)
    }
}
