//! What a client of commit bd9d998 says still gets the answers that its own server gave.
//!
//! A look-up's frames are replayed as they are. A batch and a sum would take megabytes, so their
//! ciphertexts are made anew, and a digest stands for what the reply decrypts to.

use std::fs;

use hushql::{Bytes, Conversation, Transport, remote};
use hushql_common::codec::Version;
use hushql_common::schema::Key;
use hushql_common::sums::SumsPlan;
use hushql_common::wire::{KeyId, Message, Request, Response, Step};
use hushql_lattice::secret::SecretKey;

use super::{fixture, site_with};
use crate::guards::site::Service;
use crate::tap;

/// The bytes of an evaluation's proof, which is random.
const PROOF_BYTES: usize = 64;

fn recorded(name: &str) -> Bytes {
    let path = fixture("v2/conversations").join(name);
    fs::read(path).unwrap().into()
}

/// One conversation, in version 2 of the protocol.
struct Caller(Box<dyn Conversation>);

impl Caller {
    fn of(cluster: &Service) -> Self {
        let server = remote::connect(&cluster.url(), &Default::default()).unwrap();
        Self(server.open().unwrap())
    }

    fn exchange(&mut self, frame: Bytes) -> Bytes {
        self.0.send(frame).unwrap();
        loop {
            let frame = self.0.receive().unwrap();
            if !matches!(tap::read(&frame), Response::Progress(_)) {
                return frame;
            }
        }
    }

    fn ask(&mut self, request: Request) -> Bytes {
        self.exchange(request.to_frame(Version::V2).unwrap())
    }

    /// Sends a recorded query with these ciphertexts, and the keys if they are asked for.
    fn start(&mut self, name: &str, keys: &Bytes, ciphertexts: Vec<Bytes>) -> Vec<Bytes> {
        self.ask(Request::Describe { table: "t".into() });
        let Request::Query(mut query) = tap::read(&recorded(name)) else {
            panic!("{name} is no query");
        };
        query.keys = Some(KeyId::of(keys));
        query.step.ciphertexts = ciphertexts;
        let mut response = self.ask(Request::Query(query));
        if matches!(tap::read(&response), Response::NeedKeys) {
            response = self.ask(Request::Keys(keys.clone()));
        }
        pieces(&response)
    }

    fn answer(&mut self, ciphertexts: Vec<Bytes>) -> Vec<Bytes> {
        let step = Step::new(&(), ciphertexts).unwrap();
        pieces(&self.ask(Request::Step(step)))
    }
}

fn pieces(frame: &[u8]) -> Vec<Bytes> {
    match tap::read(frame) {
        Response::Step(step) | Response::Reply { step, .. } => step.ciphertexts,
        Response::Failed(failure) => panic!("{failure}"),
        _ => panic!("it is no step"),
    }
}

#[test]
fn recorded_look_ups_and_reads_get_their_recorded_replies() {
    let site = site_with("v2/store", "v2/key");
    let cluster = site.cluster("--seal-key key");
    for (name, turns) in [("look-up", 3), ("sealed", 3), ("read", 2)] {
        let mut caller = Caller::of(&cluster);
        for turn in 0..turns {
            let response = caller.exchange(recorded(&format!("{name}-{turn}.request")));
            let expected = recorded(&format!("{name}-{turn}.response"));
            if name == "sealed" && turn == 1 {
                let [mut ours, mut theirs] =
                    [response, expected].map(|frame| pieces(&frame).concat());
                ours.truncate(ours.len() - PROOF_BYTES);
                theirs.truncate(theirs.len() - PROOF_BYTES);
                assert_eq!(ours, theirs);
            } else {
                assert!(response == expected, "{name}, turn {turn}");
            }
        }
    }
}

#[test]
fn a_recorded_batch_and_sum_decrypt_as_they_did() {
    let site = site_with("v2/store", "v2/key");
    let cluster = site.cluster("--seal-key key");
    let secret = SecretKey::generate().unwrap();
    let keys = Bytes::from(secret.evaluation_keys().unwrap());
    let encrypt = |vectors: &[Vec<u32>], primes| {
        let ciphertexts = secret.encrypt(vectors, primes).unwrap();
        ciphertexts.into_iter().map(Bytes::from).collect()
    };
    let digest = |clear: &[Bytes], ciphertexts: &[Bytes]| {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&clear.concat());
        for slot in secret.decrypt(ciphertexts).unwrap().concat() {
            hasher.update(&slot.to_le_bytes());
        }
        hasher.finalize().to_string()
    };

    // The first segment answers by its polynomials, and the appended one by its pages.
    let mut caller = Caller::of(&cluster);
    let salts = caller.start("batch.request", &keys, Vec::new());
    let words = caller.answer(encrypt(&powers_of_the_recorded_points(), 6));
    let pages = caller.answer(Vec::new());
    let batch_digest = digest(&[salts, pages].concat(), &words);

    let Request::Query(query) = tap::read(&recorded("sums.request")) else {
        panic!("it is no query");
    };
    let SumsPlan { scan, .. } = query.step.head().unwrap();
    let vectors = hushql_circuit::query_vectors(&scan, &[Some(Key::Ordinal(100))]).unwrap();
    let reply = Caller::of(&cluster).start("sums.request", &keys, encrypt(&vectors, scan.primes));
    let (census, sums) = reply.split_at(1);
    let sums_digest = digest(census, sums);

    assert_eq!(recorded("batch.digest"), batch_digest);
    assert_eq!(recorded("sums.digest"), sums_digest);
}

/// A batch's query as that release made it, with −1 in every bucket that holds no key.
fn powers_of_the_recorded_points() -> Vec<Vec<u32>> {
    const MODULUS: u64 = 65_537;
    const SLOTS: usize = 16_384;
    const NARROW_BUCKETS: usize = 5440;
    let mut wide = vec![MODULUS - 1; SLOTS + NARROW_BUCKETS];
    for line in str::from_utf8(&recorded("batch.points")).unwrap().lines() {
        let (bucket, point) = line.split_once(' ').unwrap();
        wide[bucket.parse::<usize>().unwrap()] = point.parse().unwrap();
    }
    let mut narrow = wide.split_off(SLOTS).repeat(3);
    narrow.resize(SLOTS, 0);
    let mut vectors = Vec::new();
    for points in [wide, narrow] {
        for exponent in [1, 4, 16, 32] {
            let power = |point: &u64| (0..exponent).fold(1, |so_far, _| so_far * point % MODULUS);
            vectors.push(points.iter().map(|point| power(point) as u32).collect());
        }
    }
    vectors
}
