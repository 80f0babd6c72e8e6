//! A query's warnings, before they have words.

use std::sync::Arc;

use crate::sql::Bound;

/// What a query will warn of. It outlives the query, so that it can be worded after the close.
#[derive(Clone)]
pub struct PendingWarnings {
    pub(crate) bound: Arc<Bound>,
    /// The planner's own, which follow from public facts alone.
    pub(crate) of_planner: Vec<String>,
}

impl PendingWarnings {
    /// The warnings. The time that this takes depends on the constants, so close the conversation first.
    pub fn word(&self) -> Vec<String> {
        let mut warnings = self.bound.warnings();
        warnings.extend_from_slice(&self.of_planner);
        warnings
    }
}
