//! What crosses the wire, watched and tampered with between a real client and a real server.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use hushql::local::{self, Server, Table};
use hushql::{
    Answer, Bytes, Client, Conversation, Error, Keys, Options, Transport, TransportError,
};
use hushql_common::question::Output;
use hushql_common::scan::{Ask, ScanPlan, Tell};
use hushql_common::schema::Key;
use hushql_common::wire::{Request, Response, Step};
use hushql_lattice::ring;
use siphasher::sip128::SipHasher13;

use crate::support::{KEYS, key_file};
use crate::tap::{self, Watched, on_responses};

const RARE: &str = "a constant that two rows hold";
const COMMON: &str = "x";
const ABSENT: &str = "a much longer constant, which is in none of the table's rows";

#[test]
fn the_server_gets_no_constant_sql_or_secret_key() {
    let (answer, trace) = ask(&server(3), RARE, Tamper::None);
    assert_eq!(answer.unwrap().rows, [["0"], ["2"]]);

    // The secret key follows a 16-byte header in its file.
    let file = std::fs::read(key_file()).unwrap();
    let mut secrets = vec![RARE.into(), b"SELECT".to_vec(), file[1000..1256].to_vec()];
    // Text is hashed before it is encrypted, so its hash and its code must not be there either.
    let (plan, _) = trace.query();
    let hash = SipHasher13::new_with_key(&plan.salt).hash(RARE.as_bytes());
    secrets.push(hash.as_bytes()[..8].into());
    let slots = hushql_circuit::query_vectors(&plan, &[Some(Key::Text(RARE.into()))]).unwrap();
    let coefficients = ring::coefficients_of(slots[0].clone());
    for numbers in [&slots[0], &coefficients] {
        let from_first = numbers.iter().skip_while(|&&number| number == 0).take(64);
        for width in [1, 2, 4, 8] {
            let bytes = |&number| u64::from(number).to_le_bytes().into_iter().take(width);
            secrets.push(from_first.clone().flat_map(bytes).collect());
        }
    }
    assert_eq!(
        trace.sent.len(),
        3,
        "a description, a query and evaluation keys"
    );
    for secret in &secrets {
        assert!(
            trace
                .sent
                .iter()
                .all(|frame| memchr::memmem::find(frame, secret).is_none())
        );
    }
    assert_eq!(format!("{:?}", *KEYS), "Keys { .. }");
}

/// On a number there is no salt to make two queries differ, so only the encryption can.
#[test]
fn one_constant_encrypts_to_unrelated_and_evenly_spread_bytes() {
    let server = server(3);
    let [first, second] = [(); 2].map(|()| {
        let (tap, trace) = Tap::new(&server, Tamper::None);
        let query =
            Client::new(tap).prepare("SELECT COUNT(*) FROM t WHERE id = 1", &Options::default());
        query.unwrap().run(&KEYS).unwrap();
        trace.lock().unwrap().query().1.concat()
    });
    let equal = first.iter().zip(&second).filter(|(a, b)| a == b).count();
    let zeros = first.iter().filter(|&&byte| byte == 0).count();
    // Chance gives 1 in 256, and a little more in each residue's top bits.
    assert!(
        first.len() > 100_000 && equal.max(zeros) < first.len() / 128,
        "{equal} {zeros}"
    );
}

#[test]
fn the_server_gets_only_a_round_number_of_rows() {
    let server = server(20_002);
    let plan = |max_rows| {
        let (tap, trace) = Tap::new(&server, Tamper::None);
        let cut_short = Watched::new(tap, |frame, sent| {
            if !sent && !matches!(tap::read(frame), Response::Schema(_)) {
                frame.clear();
            }
        });
        let options = Options::default().max_rows(max_rows);
        let query = Client::new(cut_short).prepare("SELECT id FROM t WHERE k = 'x'", &options);
        query.unwrap().run(&KEYS).unwrap_err();
        trace.lock().unwrap().unsalted_plan()
    };
    assert_eq!(plan(5243), plan(10_000));
    assert_ne!(plan(5000), plan(10_000));
    assert!(matches!(
        plan(5243).question.output,
        Output::Rows { max_rows: 0, .. }
    ));
}

#[test]
fn a_frame_larger_than_its_turn_allows_is_refused_unread() {
    let bloated = on_responses(server(3), |response| {
        if let Response::Schema(schema) = response {
            Arc::make_mut(schema).table = "t".repeat(2 << 20);
        }
    });
    let error = Client::new(bloated)
        .prepare("SELECT * FROM t", &Options::default())
        .unwrap_err();
    assert!(
        matches!(&error, Error::Damaged(cause) if cause.contains("over the limit")),
        "{error}"
    );

    let bloated = on_responses(server(3), |response| {
        if let Response::Reply { step, .. } = response {
            step.ciphertexts.push(vec![0; 2 << 20].into());
        }
    });
    let query = Client::new(bloated).prepare("SELECT COUNT(*) FROM t", &Options::default());
    let error = query.unwrap().run(&KEYS).unwrap_err();
    assert!(error.to_string().contains("over the limit"), "{error}");
}

#[test]
fn endless_heartbeats_end_at_the_timeout() {
    struct Stalling;
    impl Transport for Stalling {
        fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
            Ok(Box::new(Self))
        }
    }
    impl Conversation for Stalling {
        fn send(&mut self, _: Bytes) -> Result<(), TransportError> {
            Ok(())
        }

        fn receive(&mut self) -> Result<Bytes, TransportError> {
            Ok(tap::frame(Response::Progress(0.0)))
        }
    }
    let options = Options::default().timeout(Duration::from_millis(20));
    let outcome = Client::new(Stalling).prepare("SELECT * FROM t", &options);
    assert!(matches!(outcome, Err(Error::TimedOut)), "{outcome:?}");
}

#[test]
fn traffic_is_the_same_for_some_matches_none_and_an_overflow() {
    let server = server(20_002);
    let (some, mut first) = ask(&server, RARE, Tamper::None);
    let (none, second) = ask(&server, ABSENT, Tamper::None);
    let (overflow, third) = ask(&server, COMMON, Tamper::None);

    let (some, none) = (some.unwrap(), none.unwrap());
    assert_eq!((some.rows.len(), none.rows.len()), (2, 0));
    assert!(
        matches!(
            overflow,
            Err(Error::Overflow {
                matches: 20_000,
                ..
            })
        ),
        "{overflow:?}"
    );
    assert_eq!(
        (some.stats.bytes_up, some.stats.bytes_down),
        (none.stats.bytes_up, none.stats.bytes_down)
    );
    assert!(some.stats.bytes_keys > 0 && none.stats.bytes_keys == 0);

    // Only the first query uploads keys.
    first.sent.pop();
    first.received.remove(1);
    for other in [second, third] {
        assert_eq!(sizes(&other.sent), sizes(&first.sent));
        assert_eq!(sizes(&other.received), sizes(&first.received));
        assert_eq!(other.unsalted_plan(), first.unsalted_plan());
    }
}

#[test]
fn not_in_has_the_same_traffic_for_one_key_an_empty_list_and_a_null() {
    let rows = ["a", "b", ""].map(|cell| vec![cell.into()]);
    let server = local::start(Table::from_rows("t", &["k"], rows, 9).unwrap(), 1).unwrap();
    let traffic = [(&["a"][..], "1"), (&[], "3"), (&["a", ""], "0")].map(|(list, count)| {
        let list = list.iter().map(|&cell| vec![cell.into()]);
        let options = Options::default().with_rows("mine", &["k"], list).unwrap();
        let sql = "SELECT COUNT(*) FROM t WHERE k NOT IN (SELECT k FROM mine)";
        let (tap, trace) = Tap::new(&server, Tamper::None);
        let answer = Client::new(tap)
            .prepare(sql, &options)
            .unwrap()
            .run(&KEYS)
            .unwrap();
        assert_eq!(answer.rows, [[count]]);
        let plan = trace.lock().unwrap().unsalted_plan();
        (plan, answer.stats.bytes_up, answer.stats.bytes_down)
    });
    assert!(traffic[0] == traffic[1] && traffic[0] == traffic[2]);
}

#[test]
fn a_damaged_reply_is_an_error_and_draws_no_reaction() {
    let server = server(3);
    for tamper in [Tamper::FlipBit, Tamper::SpendNoise, Tamper::DropCiphertext] {
        let (answer, trace) = ask(&server, RARE, tamper.clone());
        assert!(
            matches!(answer, Err(Error::Damaged(_))),
            "{tamper:?}: {answer:?}"
        );
        assert_eq!(
            (trace.conversations, trace.sent_after_reply),
            (1, 0),
            "{tamper:?}"
        );
    }
}

#[test]
fn a_reply_under_another_key_is_an_error() {
    let server = server(3);
    let (_, trace) = ask(&server, RARE, Tamper::None);
    let replay = Tamper::Replace(trace.received.last().unwrap().clone());
    let (answer, _) = ask_with(&Keys::generate().unwrap(), &server, RARE, replay);
    assert!(matches!(answer, Err(Error::Damaged(_))), "{answer:?}");
}

/// Rows 0 and 2 hold [`RARE`], and the rest [`COMMON`].
fn server(rows: usize) -> Server {
    let row = |id: usize| {
        vec![
            id.to_string(),
            if id == 0 || id == 2 { RARE } else { COMMON }.into(),
        ]
    };
    local::start(
        Table::from_rows("t", &["id", "k"], (0..rows).map(row), 1 << 16).unwrap(),
        1,
    )
    .unwrap()
}

fn ask(server: &Server, constant: &str, tamper: Tamper) -> (Result<Answer, Error>, Trace) {
    ask_with(&KEYS, server, constant, tamper)
}

fn ask_with(
    keys: &Keys,
    server: &Server,
    constant: &str,
    tamper: Tamper,
) -> (Result<Answer, Error>, Trace) {
    let (tap, trace) = Tap::new(server, tamper);
    let (sql, options) = (
        "SELECT id FROM t WHERE k = ?",
        Options::default().max_rows(2),
    );
    let query = Client::new(tap)
        .prepare_with(sql, &[constant.into()], &options)
        .unwrap();
    assert!(!format!("{query:?}").contains(RARE));
    let answer = query.run(keys);
    let trace = std::mem::take(&mut *trace.lock().unwrap());
    (answer, trace)
}

fn sizes(frames: &[Bytes]) -> Vec<usize> {
    frames.iter().map(Bytes::len).collect()
}

/// Every frame but the progress reports.
#[derive(Default)]
struct Trace {
    conversations: usize,
    sent: Vec<Bytes>,
    received: Vec<Bytes>,
    replied: bool,
    sent_after_reply: usize,
}

impl Trace {
    fn query(&self) -> (ScanPlan, Vec<Bytes>) {
        if let Request::Query(query) = tap::read(&self.sent[1])
            && let Ok(Ask::Query { plan, .. }) = query.step.head()
        {
            return (plan, query.step.ciphertexts);
        }
        panic!("the second frame is not the query");
    }

    fn unsalted_plan(&self) -> ScanPlan {
        ScanPlan {
            salt: [0; 16],
            ..self.query().0
        }
    }
}

/// What happens to the reply. All but `FlipBit` leave the frame's checksum right.
#[derive(Clone, Debug)]
enum Tamper {
    None,
    FlipBit,
    SpendNoise,
    DropCiphertext,
    Replace(Bytes),
}

impl Tamper {
    fn apply(&self, frame: Bytes, mut ciphertexts: Vec<Bytes>) -> Bytes {
        let flip = |bytes: &[u8], length: usize, bits: u8| {
            let mut flipped = bytes.to_vec();
            flipped[bytes.len() / 4..][..length]
                .iter_mut()
                .for_each(|byte| *byte ^= bits);
            Bytes::from(flipped)
        };
        let last = ciphertexts.len() - 1;
        match self {
            Self::None => return frame,
            Self::FlipBit => return flip(&frame, 1, 1),
            Self::Replace(other) => return other.clone(),
            Self::SpendNoise => ciphertexts[last] = flip(&ciphertexts[last], 256, 0x55),
            Self::DropCiphertext => ciphertexts.truncate(last),
        }
        tap::frame(Response::Reply {
            step: Step::new(&Tell::Reply, ciphertexts).unwrap(),
            workers_used: 1,
        })
    }
}

struct Tap<T> {
    inner: T,
    tamper: Tamper,
    trace: Arc<Mutex<Trace>>,
}

impl Tap<Server> {
    fn new(server: &Server, tamper: Tamper) -> (Self, Arc<Mutex<Trace>>) {
        let (inner, trace) = (server.clone(), Arc::<Mutex<Trace>>::default());
        (
            Self {
                inner,
                tamper,
                trace: trace.clone(),
            },
            trace,
        )
    }
}

impl Transport for Tap<Server> {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        self.trace.lock().unwrap().conversations += 1;
        Ok(Box::new(Tap {
            inner: self.inner.open()?,
            tamper: self.tamper.clone(),
            trace: self.trace.clone(),
        }))
    }
}

impl Conversation for Tap<Box<dyn Conversation>> {
    fn send(&mut self, frame: Bytes) -> Result<(), TransportError> {
        let mut trace = self.trace.lock().unwrap();
        trace.sent_after_reply += usize::from(trace.replied);
        trace.sent.push(frame.clone());
        self.inner.send(frame)
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        let frame = self.inner.receive()?;
        let mut trace = self.trace.lock().unwrap();
        let frame = match tap::read(&frame) {
            Response::Progress(_) => return Ok(frame),
            Response::Reply { step, .. } => {
                trace.replied = true;
                self.tamper.apply(frame, step.ciphertexts)
            }
            _ => frame,
        };
        trace.received.push(frame.clone());
        Ok(frame)
    }
}
