//! Two queries under one blind would show the server whether their keys are equal.
//!
//! This test has a binary of its own, since a fork keeps the locks that other tests' threads hold.
#![cfg(unix)]

use std::io::{Read, Write, pipe};

use fork::Fork;
use hushql_common::filter::Case;
use hushql_common::index::IndexKey;
use hushql_seal::{Blinded, ELEMENT_BYTES};

fn blinded_key() -> Vec<u8> {
    let index = IndexKey {
        column: 0,
        case: Case::Exact,
    };
    Blinded::new(index, &[Some("key".into())]).unwrap().1
}

#[test]
fn a_forked_child_does_not_repeat_its_parents_blinds() {
    // This seeds any generator that would be kept.
    blinded_key();
    let (mut reader, mut writer) = pipe().unwrap();
    if let Fork::Child = fork::fork().unwrap() {
        writer.write_all(&blinded_key()).unwrap();
        std::process::exit(0);
    }
    drop(writer);
    let mut of_child = [0; ELEMENT_BYTES];
    reader.read_exact(&mut of_child).unwrap();
    assert_ne!(blinded_key(), of_child);
}
