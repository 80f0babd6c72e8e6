//! Input files, as a user meets them.

use std::env;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::{finish, hushql};

/// A shell in `folder` that finds the binary, with standard error joined to standard output.
fn shell(folder: &Path, script: &str) -> Command {
    let binary = hushql();
    let programs = Path::new(binary.get_program()).parent().unwrap();
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &format!("exec 2>&1\n{script}")])
        .envs(
            binary
                .get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        )
        .env(
            "PATH",
            format!("{}:{}", programs.display(), env::var("PATH").unwrap()),
        )
        .env_remove("HUSHQL_LOG")
        .current_dir(folder);
    shell
}

#[test]
fn the_documented_examples_print_what_is_shown() {
    follow(include_str!("../../docs/files.md"));
    follow(include_str!("../../docs/tutorial.md"));
}

fn follow(page: &str) {
    let (folder, mut commands) = (tempfile::tempdir().unwrap(), 0);
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    finish(
        Command::new("cp")
            .arg("-R")
            .arg(examples)
            .arg(folder.path()),
        0,
    );
    for block in page.split("```console").skip(1) {
        let (block, _) = block.split_once("\n```").unwrap();
        for example in block.split("\n$ ").skip(1) {
            let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
            let code = if shown.starts_with("error:") { 2 } else { 0 };
            let (printed, _) = finish(&mut shell(folder.path(), command), code);
            assert_eq!(printed.trim_end(), shown, "{command}");
            commands += 1;
        }
    }
    assert!(commands >= 5, "{commands}");
}

#[test]
fn an_append_remembers_how_the_table_was_read() {
    let folder = tempfile::tempdir().unwrap();
    let run = |script: &str, code| finish(&mut shell(folder.path(), script), code).0;
    let file = b"a:b\nzip:day:n:town\n8001:03/04/2024:1.234:\xcc\xee\xf1\xea\xe2\xe0\n";
    fs::write(folder.path().join("t.csv"), file).unwrap();
    let load = "hushql load t.csv --store s";
    let flags = "--encoding cp1251 --delimiter : --header-line 2 --decimal comma --type zip=text";
    assert!(run(&format!("{load} {flags} --shard-rows 1"), 2).contains("--date-order"));
    assert_eq!(run("find s -type f", 0), "");

    run(&format!("{load} {flags} --date-order mdy"), 0);
    let before = run("hushql schema --store s t --format csv", 0);
    let columns = "t,zip,text,\nt,day,date,month first\nt,n,number,decimal comma\nt,town,text,\n";
    assert_eq!(before, format!("table,column,type,note\n{columns}"));
    assert!(run(&format!("{load} --append"), 0).contains("windows-1251"));
    assert_eq!(run("hushql schema --store s --format csv", 0), before);
    for (flag, kept) in [
        ("--date-order dmy", "--date-order mdy"),
        ("--decimal point", "--decimal comma"),
        ("--type zip=number", "the type text"),
    ] {
        assert!(
            run(&format!("{load} --append {flag}"), 2).contains(kept),
            "{flag}"
        );
    }
}

#[test]
fn a_list_keeps_its_layout_and_survives_a_failed_download() {
    let folder = tempfile::tempdir().unwrap();
    let load = |content: &str, flags: &str, code| {
        fs::write(folder.path().join("t.txt"), content).unwrap();
        finish(
            &mut shell(
                folder.path(),
                &format!("hushql load t.txt --store s {flags}"),
            ),
            code,
        )
        .0
    };
    load(
        "Pier, Ltd; Quay\n",
        "--columns name --delimiter none --explode name",
        0,
    );
    assert!(load("Orchid, Co; Lark\n", "--append", 0).contains("has 4 rows"));
    for failed in ["404: Not Found", "# moved\n", "[]"] {
        assert!(load(failed, "--replace", 2).contains("--allow-empty"));
    }
    assert!(load("name\n", "--replace", 0).contains("no rows"));
    load("gone\n", "--replace --allow-empty", 0);
}

#[test]
fn a_table_of_the_first_release_reads_appended_rows_by_that_release_s_rules() {
    let store = crate::processes::Store::copy_of(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/v1/store"),
    );
    let header = include_str!("../released/v1/t.csv").lines().next().unwrap();
    store.load(&format!("{header}\n9e-05\n# a remark\n"), &["--append"]);
    let (out, _) = finish(store.command("schema").arg("t"), 0);
    assert!(
        out.contains("t: 6 rows")
            && out
                .lines()
                .any(|line| line.split_whitespace().eq(["k", "text"])),
        "{out}"
    );
}
