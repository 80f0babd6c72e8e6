//! One key for all tests, and the command under test.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use hushql::Keys;

pub static KEYS: LazyLock<Keys> = LazyLock::new(|| {
    // Keys from an earlier build would hide a fault in making them.
    let _ = fs::remove_dir_all(home());
    Keys::load_or_create(home()).unwrap()
});

fn home() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("home")
}

/// The binary, in the repository's root, with [`KEYS`] as its keys.
pub fn hushql() -> Command {
    LazyLock::force(&KEYS);
    let mut command = Command::new(env!("CARGO_BIN_EXE_hushql"));
    command
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .env("HUSHQL_HOME", home())
        .env_remove("HUSHQL_LOG");
    command
}

/// Runs a command, checks its exit code, and returns its standard output and standard error.
#[track_caller]
pub fn finish(command: &mut Command, code: i32) -> (String, String) {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(code), "{command:?}: {err}");
    (out, err)
}

/// The file that holds [`KEYS`].
pub fn key_file() -> PathBuf {
    LazyLock::force(&KEYS);
    home().join("keys/default.key")
}
