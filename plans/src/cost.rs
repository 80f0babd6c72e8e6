//! The limit on one query's work.

use hushql_common::wire::Failure;

/// The costliest query that is served, in the transforms that `explain` forecasts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit(pub u64);

impl Limit {
    pub(crate) fn check(self, transforms: u64) -> Result<(), Failure> {
        if transforms > self.0 {
            return Err(Failure::refused(format_args!(
                "the query costs {transforms} transforms, over this server's limit of {}: \
                 ask for fewer rows or columns",
                self.0
            )));
        }
        Ok(())
    }
}
