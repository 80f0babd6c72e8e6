//! What crosses the wire, watched and tampered with between a real client and a real server.

use std::sync::{Arc, Mutex};

use hushql::local::{self, Server, Table};
use hushql::{
    Answer, Bytes, Client, Conversation, Error, Keys, Options, Transport, TransportError,
};
use hushql_common::codec;
use hushql_common::plan::Plan;
use hushql_common::wire::{Request, Response};

use crate::support::KEYS;

const RARE: &str = "a constant that two rows hold";
const COMMON: &str = "x";
const ABSENT: &str = "a much longer constant, which is in none of the table's rows";

#[test]
fn the_server_gets_no_constant_sql_or_secret_key() {
    let (answer, trace) = ask(&server(3), RARE, Tamper::None);
    assert_eq!(answer.unwrap().rows, [["0"], ["2"]]);

    // The secret key follows a 16-byte header in its file.
    let file = std::fs::read(concat!(
        env!("CARGO_TARGET_TMPDIR"),
        "/home/keys/default.key"
    ))
    .unwrap();
    let secrets = [RARE.as_bytes(), b"SELECT", &file[1000..1256]];
    assert_eq!(
        trace.sent.len(),
        3,
        "a description, a query and evaluation keys"
    );
    for (frame, secret) in trace
        .sent
        .iter()
        .flat_map(|frame| secrets.map(|secret| (frame, secret)))
    {
        assert!(!frame.windows(secret.len()).any(|window| window == secret));
    }
    assert_eq!(format!("{:?}", *KEYS), "Keys { .. }");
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
    let trace = Arc::default();
    let client = Client::new(Tap {
        inner: server.clone(),
        tamper,
        trace: Arc::clone(&trace),
    });
    let sql = format!(
        "SELECT id FROM t WHERE k = '{}'",
        constant.replace('\'', "''")
    );
    let query = client
        .prepare(&sql, &Options::default().max_rows(2))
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
    fn unsalted_plan(&self) -> Plan {
        let Ok(Request::<Plan>::Query(query)) = codec::open(&self.sent[1], usize::MAX) else {
            panic!("the second frame is not the query");
        };
        Plan {
            salt: [0; 16],
            ..query.plan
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
        codec::seal(&Response::Reply {
            ciphertexts,
            workers_used: 1,
        })
        .unwrap()
    }
}

struct Tap<T> {
    inner: T,
    tamper: Tamper,
    trace: Arc<Mutex<Trace>>,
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
        let frame = match codec::open(&frame, usize::MAX)? {
            Response::Progress(_) => return Ok(frame),
            Response::Reply { ciphertexts, .. } => {
                trace.replied = true;
                self.tamper.apply(frame, ciphertexts)
            }
            _ => frame,
        };
        trace.received.push(frame.clone());
        Ok(frame)
    }
}
