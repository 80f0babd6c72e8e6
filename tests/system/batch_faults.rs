//! Faults that leave a batch's ciphertexts sound, and must still never give a miss or a wrong row.

use std::sync::{Arc, Mutex};

use hushql::local::{self, Server, Table};
use hushql::{Answer, Bytes, Client, Error, Plan, Transport};
use hushql_circuit::batch::{Canary, Placement, TRIPLE_CIPHERTEXTS};
use hushql_common::batch::BandFormat;
use hushql_common::wire::{Request, Response, Step};
use hushql_lattice::params::{PLAIN, SLOTS};
use hushql_lattice::{bits, ring};
use hushql_lookup::pages;

use crate::batch::{JOIN, found, own};
use crate::support::KEYS;
use crate::tap::{on_requests, on_responses};

fn serve(rows: usize) -> Server {
    let table = Table::from_rows("t", &["k", "v"], found(0..rows), 4096).unwrap();
    local::start_with_indexes(table, &["k"], 1).unwrap()
}

fn join(server: impl Transport + 'static, keys: usize) -> Result<Answer, Error> {
    let options = own(0..keys).plan(Plan::Batch);
    Client::new(server).prepare(JOIN, &options)?.run(&KEYS)
}

#[track_caller]
fn assert_damaged(outcome: Result<Answer, Error>, cause: &str) {
    match outcome {
        Err(Error::Damaged(given)) if given.contains(cause) => {}
        Err(other) => panic!("{other}"),
        Ok(answer) => panic!("{} rows", answer.rows.len()),
    }
}

#[test]
fn two_even_powers_that_change_places_are_damage() {
    let swapping = on_requests(serve(30_000), |request| {
        if let Request::Step(step) = request {
            step.ciphertexts.swap(1, 2);
            step.ciphertexts.swap(5, 6);
        }
    });
    assert_damaged(join(swapping, 1000), "known value");
}

#[test]
fn polynomials_of_another_load_of_the_file_are_damage() {
    let first_schema = Arc::new(Mutex::new(None));
    let with_first_schema = |server| {
        let first_schema = first_schema.clone();
        on_responses(server, move |response| {
            if let Response::Schema(schema) = response {
                let mut first = first_schema.lock().unwrap();
                *schema = first.get_or_insert(schema.clone()).clone();
            }
        })
    };
    let answer = join(with_first_schema(serve(1000)), 1000).unwrap();
    assert_eq!(answer.rows, found(0..1000));
    assert_damaged(join(with_first_schema(serve(1000)), 1000), "known value");
}

#[test]
fn a_client_reads_the_first_format_from_a_server_that_has_no_other() {
    let ignoring_the_offer = on_requests(serve(100), |request| {
        if let Request::Query(query) = request {
            query.step.ciphertexts.clear();
        }
    });
    let without_heads = on_responses(ignoring_the_offer, |response| {
        if let Response::Step(step) = response {
            assert_eq!(BandFormat::of_salts(step), Ok(BandFormat::V1));
            *step = Step::new(&(), step.ciphertexts.clone()).unwrap();
        }
    });
    assert_eq!(join(without_heads, 200).unwrap().rows, found(0..100));
}

#[test]
fn a_change_to_any_one_word_of_a_keys_group_is_damage() {
    let server = serve(1);
    // The tag and the checksum have three words each, and the group of `k0,0` has four.
    for word in 0..10 {
        let hash = Mutex::new(0);
        let bucket = Mutex::new(0);
        let changing = on_responses(server.clone(), move |response| match response {
            Response::Schema(schema) => {
                *hash.lock().unwrap() = pages::hash(&schema.indexes[0].segments[0].salt, b"k0");
            }
            Response::Step(step) => {
                *bucket.lock().unwrap() = bucket_of(*hash.lock().unwrap(), &step.ciphertexts[0]);
            }
            Response::Reply { step, .. } => change_word(step, *bucket.lock().unwrap(), word),
            _ => {}
        });
        assert_damaged(join(changing, 1), if word < 3 { "tag" } else { "group" });
    }
}

/// The buckets that one copy of the narrow sheet has.
const NARROW_BUCKETS: usize = 5440;

/// Where a batch of one key puts it.
fn bucket_of(hash: u64, salts: &[u8]) -> usize {
    let vectors = Placement::new(vec![hash]).vectors(salts.try_into().unwrap(), Canary::Shared);
    let mut points = vectors[0].iter().chain(&vectors[4]);
    points.position(|&point| point != PLAIN - 1).unwrap()
}

fn change_word(reply: &mut Step, bucket: usize, word: usize) {
    let triple = &mut reply.ciphertexts[word / 3 * TRIPLE_CIPHERTEXTS..];
    match bucket.checked_sub(SLOTS) {
        None => add_to_slot(&mut triple[word % 3], bucket),
        Some(narrow) => add_to_slot(&mut triple[3], word % 3 * NARROW_BUCKETS + narrow),
    }
}

/// Adds a plaintext to a reply's ciphertext, whose first polynomial has 20 bits a coefficient.
fn add_to_slot(ciphertext: &mut Bytes, slot: usize) {
    const BITS: u32 = 20;
    const HEADER_BYTES: usize = 7;
    let mut slots = vec![0; SLOTS];
    slots[slot] = 1;
    let (header, rest) = ciphertext.split_at(HEADER_BYTES);
    let (first, second) = rest.split_at(bits::bytes(BITS, SLOTS));
    let plain = u64::from(PLAIN);
    let sums = bits::unpack(BITS, first)
        .zip(ring::coefficients_of(slots))
        .map(|(held, added)| held + ((u64::from(added) << BITS) + plain / 2) / plain);
    let mut changed = header.to_vec();
    bits::pack(BITS, sums.map(|sum| sum % (1 << BITS)), &mut changed);
    changed.extend(second);
    *ciphertext = changed.into();
}
