//! Libraries that panic on some damaged files.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::error::Cause;

/// Makes a panic an error about this sort of file, and prints nothing.
pub(super) fn without_panic<T>(
    sort: &'static str,
    read: impl FnOnce() -> Result<T, Cause>,
) -> Result<T, Cause> {
    thread_local!(static READING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !READING.get() {
                report(panic);
            }
        }));
    });
    READING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    READING.set(false);
    outcome.unwrap_or_else(|_| {
        Err(Cause::Damaged(
            sort,
            "its parts contradict each other".into(),
        ))
    })
}
