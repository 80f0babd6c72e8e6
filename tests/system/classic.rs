//! The paper's two protocols on real ciphertexts, against its tables and against a plain filter.

use std::process::Command;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::support::finish;

fn classic(arguments: &str, code: i32) -> (String, String) {
    finish(
        Command::new(env!("CARGO_BIN_EXE_hushql"))
            .arg("classic")
            .args(arguments.split(' ')),
        code,
    )
}

fn run(scheme: &str, records: &str, query: &str, flags: &str) -> Value {
    let (out, err) = classic(
        &format!("--scheme {scheme} --records {records} --query {query} {flags} --format json"),
        0,
    );
    assert!(err.contains("insecure"));
    serde_json::from_str(&out).unwrap()
}

#[test]
fn the_papers_two_tables() {
    for workers in [1, 3] {
        let gahi = run(
            "dghv",
            "1100,1010,1100,1101,1000",
            "1100",
            &format!("--whole --workers {workers}"),
        );
        assert_eq!(gahi["rank"], json!([1, 1, 2, 2, 2]));
        assert_eq!(
            gahi["places"],
            json!([[1], [0, 0], [0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0, 0]])
        );
        assert_eq!(
            gahi["sequence"],
            json!(["1100", "1100", "0000", "0000", "0000"])
        );
        let ring = run(
            "ring",
            "0010,1011,1001,1011,1100",
            "1011",
            &format!("--whole --workers {workers}"),
        );
        assert_eq!(ring["rank"], json!([0, 1, 1, 2, 2]));
        assert_eq!(
            ring["places"],
            json!([[0], [1, 0], [0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0, 0]])
        );
        assert_eq!(
            ring["sequence"],
            json!(["1011", "1011", "0000", "0000", "0000"])
        );
        assert_eq!(
            [&gahi["workers_used"], &ring["workers_used"]],
            [workers, workers]
        );
    }
}

#[test]
fn random_tables_against_a_plain_filter() {
    let mut rng = StdRng::seed_from_u64(1);
    let random = (0..12).map(|_| (rng.random_range(1..=9), rng.random_range(1..=8)));
    for (round, (count, bits)) in random
        .collect::<Vec<_>>()
        .into_iter()
        .chain([(8, 8), (16, 12)])
        .enumerate()
    {
        let values: Vec<u32> = (0..count / 2 + 1)
            .map(|_| rng.random_range(0..1 << bits))
            .collect();
        let mut records: Vec<u32> = (0..count)
            .map(|_| values[rng.random_range(0..values.len())])
            .collect();
        let (place, key) = (rng.random_range(0..count), values[0]);
        if round % 2 == 0 {
            // Only one shard holds the key.
            records
                .iter_mut()
                .filter(|record| **record == key)
                .for_each(|record| *record ^= 1);
        }
        records[place] = key;
        let written = |value: u32| format!("{value:0bits$b}");
        let table: Vec<_> = records.iter().copied().map(written).collect();
        let flags: Vec<_> = records
            .iter()
            .map(|&record| usize::from(record == key))
            .collect();
        let ranks: Vec<usize> = (1..=count).map(|end| flags[..end].iter().sum()).collect();
        let new = written(rng.random_range(0..1 << bits));
        let workers = format!("--workers {}", rng.random_range(1..=5));
        let blocks = format!("{workers} --block-bits {}", rng.random_range(2..=8));
        for (scheme, options) in [
            ("dghv", format!("{workers} --update {new}")),
            ("ring", blocks),
        ] {
            let found = run(scheme, &table.join(","), &written(key), &options);
            let matches = json!(vec![written(key); ranks[count - 1]]);
            assert_eq!(
                [&found["match"], &found["rank"]],
                [&json!(flags), &json!(ranks)],
                "{table:?} {options}"
            );
            assert_eq!([&found["result"], &found["sequence"]], [&matches, &matches]);
            if scheme == "dghv" {
                let updated = table
                    .iter()
                    .zip(&flags)
                    .map(|(old, &flag)| if flag == 1 { &new } else { old });
                assert_eq!(found["records"], json!(updated.collect::<Vec<_>>()));
            }
        }
    }
}

#[test]
fn an_absent_key_is_garbage_under_lagrange_and_nothing_under_gahi() {
    let garbage = run("ring", "0010,1011,1001", "0111", "--workers 2");
    assert_eq!(
        [
            &garbage["garbage"],
            &garbage["match"][0],
            &garbage["result"]
        ],
        [&json!(true), &json!(null), &json!([])]
    );
    // With one distinct value the product is empty, and only the membership product can tell.
    assert_eq!(
        run("ring", "01,01", "11", "--workers 2")["result"],
        json!([])
    );
    let aborted = run("ring", "0010,1011", "0111", "--early-abort");
    assert_eq!(
        [&aborted["aborted"], &aborted["match"]],
        [&json!(true), &json!([])]
    );
    let nothing = run("dghv", "0010,1011", "0111", "--delete");
    assert_eq!(
        [&nothing["n"], &nothing["records"]],
        [&json!(0), &json!(["0010", "1011"])]
    );
}

#[test]
fn other_rings_and_the_papers_sizes() {
    assert_eq!(
        run("ring", "101,011", "011", "--cyclotomic 107")["result"],
        json!(["011"])
    );
    assert_eq!(
        run("ring", "101,011", "011", "--cyclotomic 9")["result"],
        json!(["011"])
    );
    assert_eq!(run("dghv", "1", "1", "--lambda 7")["result"], json!(["1"]));
    assert!(
        classic("primes", 0)
            .0
            .ends_with(": 2, 5, 7, 17, 31, 43, 59, 67, 71, 73, 97\n")
    );
}

#[test]
fn refusals_name_their_cause() {
    let seventeen = format!("ring --query 1 --records {}", ["1"; 17].join(","));
    for (arguments, cause) in [
        (&seventeen[..], "limit is 1 to 16"),
        (
            "ring --query 1111111111111 --records 1111111111111",
            "limit of 12 bits",
        ),
        ("ring --query 10 --records 10,1", "has 1 bits"),
        ("dghv --query 12 --records 10", "0 and 1"),
        ("ring --query 10 --records 10 --delete", "DGHV"),
        (
            "ring --query 10 --records 10 --cyclotomic 8",
            "square discriminant",
        ),
        (
            "dghv --query 1100 --records 1100,1010 --lambda 4",
            "past the bound",
        ),
        (
            "dghv --query 1 --records 1 --listen 127.0.0.1:0",
            "--listen",
        ),
    ] {
        let (out, err) = classic(&format!("--scheme {arguments}"), 2);
        assert!(out.is_empty() && err.contains(cause), "{err}");
    }
}

#[test]
fn the_documented_traces_and_counts_are_the_commands() {
    let page = include_str!("../../docs/classic.md");
    let examples: Vec<_> = page.split("$ hushql classic ").skip(1).collect();
    assert_eq!(examples.len(), 4);
    for example in examples {
        let (arguments, rest) = example.split_once('\n').unwrap();
        assert_eq!(classic(arguments, 0).0, rest.split("```").next().unwrap());
    }
}
