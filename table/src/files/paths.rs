//! What a path says about its file.

use std::path::Path;

pub(crate) fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether opening the path again gives the same bytes.
pub(crate) fn can_reopen(path: &Path) -> bool {
    !is_standard_input(path) && !path.starts_with("/dev") && path.is_file()
}
