//! The client's side of the batch plan.
//!
//! It keeps every answer as it comes, and decrypts none until the conversation is closed.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use hushql_circuit::batch::{self, BUCKETS, Canary, Part, Placement, ROUND_KEYS, Schedule, Turn};
use hushql_common::batch::{BandFormat, Batch, NAME};
use hushql_common::index::Segment;
use hushql_common::question::round_rows;
use hushql_common::wire::Step;
use hushql_lattice::format::Kind;
use hushql_lattice::secret::SecretKey;
use hushql_lookup::pages::{GROUP_CHECKSUM_BYTES, Group, Stream};
use hushql_lookup::shape::Shape;

use super::chosen::{Asking, Choice, Chosen, Started};
use super::keyed::{Found, Keyed, Needs};
use crate::keys::QueryKeys;
use crate::machine::{Reply, Rounds};
use crate::{Answer, Error, Explanation, Plan};

/// The bulk of a table comes whole only if that saves a larger reply than this. A batch's cost is then
/// the same for a small table as for a large one, and not a download that grows with it.
const MODEST_REPLY_BYTES: u64 = 16 << 20;

struct Batching {
    found: Found,
    head: Batch,
    schedule: Schedule,
    /// A group of up to this many rows is sure to come whole.
    room: u64,
    secret: Option<Arc<SecretKey>>,
    /// The server's answers so far, by turn.
    answers: Vec<Vec<Bytes>>,
    /// By part, so far.
    polynomials: Vec<Polynomials>,
    /// By segment and round.
    placements: HashMap<(usize, usize), Placement>,
}

/// What the server has said of one part's polynomials.
struct Polynomials {
    format: BandFormat,
    salts: Box<[u8; BUCKETS]>,
}

/// A batch within the limits, or why there is none. One that `must_fit` has room for all that the statement needs.
pub(super) fn choice(keyed: Keyed, max_rows: u64, must_fit: bool) -> Result<Choice, String> {
    let rows = match keyed.needs() {
        Needs::Count => 1,
        Needs::All if must_fit => u64::MAX,
        _ => round_rows(max_rows),
    };
    let keys = keyed.count() as u64;
    let triples = |(at, segment): (usize, &Segment)| {
        let triples = batch::triples_for(GROUP_CHECKSUM_BYTES as u64 + segment.bytes_for(rows));
        let reply = Schedule::reply_bytes(segment, triples, keys);
        let comes_whole = triples > Schedule::most_triples()
            || (segment.bytes() < reply && (at > 0 || reply > MODEST_REPLY_BYTES));
        if comes_whole { 0 } else { triples as u32 }
    };
    let head = Batch {
        key: keyed.index.key,
        keys,
        triples: keyed
            .index
            .segments
            .iter()
            .enumerate()
            .map(triples)
            .collect(),
    };
    let (schedule, index) =
        Schedule::new(keyed.schema(), &head).map_err(|error| error.to_string())?;
    let [up, down] = keyed.evaluation_bytes();
    let explanation = Explanation {
        needs_keys: !schedule.parts.is_empty(),
        pages: index
            .segments
            .iter()
            .zip(&head.triples)
            .filter(|&(_, &triples)| triples == 0)
            .map(|(segment, _)| u64::from(segment.pages))
            .sum(),
        bytes_up: schedule.bytes_up + up,
        bytes_down: schedule.bytes_down + (schedule.parts.len() * BUCKETS) as u64 + down,
        spare_noise_bits: schedule.spare_bits,
        ..Explanation::of_keys(
            Plan::Batch,
            keyed.schema(),
            head.key,
            keyed.count(),
            keyed.max_rows(max_rows),
            schedule.transforms,
        )
    };
    let batching = Batching {
        found: Found::new(keyed),
        head,
        schedule,
        room: rows,
        secret: None,
        answers: Vec::new(),
        polynomials: Vec::new(),
        placements: HashMap::new(),
    };
    Ok((Box::new(batching), explanation))
}

impl Batching {
    /// The turn that the server is working on.
    fn turn(&self) -> Turn {
        self.schedule.turns[self.answers.len()].clone()
    }

    /// What the client sends in it.
    fn ask(&mut self) -> Result<Vec<Bytes>, Error> {
        let (parts, round) = match self.turn() {
            Turn::Evaluate(_) => return self.found.blind(ROUND_KEYS),
            Turn::Salts(_) => return Ok(BandFormat::offer()),
            Turn::Pages(..) => return Ok(Vec::new()),
            Turn::Words(parts, round) => (parts, round),
        };
        let mut vectors = Vec::new();
        for number in parts {
            let part = &self.schedule.parts[number];
            let canary = self.canary(number);
            let keys = (round * ROUND_KEYS..self.found.keyed.count()).take(ROUND_KEYS);
            let hashes = keys.map(|key| {
                self.found
                    .hash(&self.found.keyed.index.segments[part.segment], key)
            });
            vectors.extend(
                self.placements
                    .entry((part.segment, round))
                    .or_insert_with(|| Placement::new(hashes.collect()))
                    .vectors(&self.polynomials[number].salts, canary),
            );
        }
        let ciphertexts = self
            .secret()?
            .encrypt(&vectors, batch::PRIMES)
            .map_err(Error::encryption)?;
        Ok(ciphertexts.into_iter().map(Bytes::from).collect())
    }

    /// Takes the server's answer to it. Only public facts are checked.
    fn take(&mut self, step: Step) -> Result<(), Error> {
        let mut answer = step.ciphertexts.clone();
        let is_whole = match self.turn() {
            Turn::Evaluate(_) => self
                .found
                .unblind(&mut answer)
                .map(|()| answer.is_empty())?,
            Turn::Salts(parts) => {
                let format = BandFormat::of_salts(&step).map_err(Error::damaged)?;
                let of_salts = |salts: &Bytes| {
                    let salts = salts.to_vec().try_into().ok()?;
                    Some(Polynomials { format, salts })
                };
                self.polynomials.extend(answer.iter().filter_map(of_salts));
                self.polynomials.len() == parts.end && answer.len() == parts.len()
            }
            Turn::Words(..) | Turn::Pages(..) => {
                answer.iter().map(Bytes::len).sum::<usize>() == self.expected_bytes()
            }
        };
        self.answers.push(answer);
        if is_whole {
            Ok(())
        } else {
            Err(Error::damaged("it has the wrong size"))
        }
    }

    fn secret(&self) -> Result<&SecretKey, Error> {
        self.secret
            .as_deref()
            .ok_or_else(|| Error::encryption("the batch needs keys"))
    }

    fn canary(&self, part: usize) -> Canary {
        let format = self.polynomials[part].format;
        let part = &self.schedule.parts[part];
        let segment = &self.found.keyed.index.segments[part.segment];
        Canary::new(format, &segment.salt, part)
    }

    /// Keeps the groups in one round's words for one part.
    fn read_words(&mut self, part: usize, round: usize, words: &[Bytes]) -> Result<(), Error> {
        let slots = self.secret()?.decrypt(words).map_err(Error::damaged)?;
        let Polynomials { format, salts } = &self.polynomials[part];
        let segment = self.schedule.parts[part].segment;
        let candidates = self.placements[&(segment, round)]
            .read(salts, self.canary(part), &slots)
            .map_err(Error::circuit)?;
        for tagged in candidates {
            let key = round * ROUND_KEYS + tagged.key;
            let hash = self
                .found
                .hash(&self.found.keyed.index.segments[segment], key);
            let group = match format {
                BandFormat::V1 => Group::take(&mut &tagged.bytes[..]),
                BandFormat::V2 => Group::read_checked(&tagged.bytes, hash),
            };
            if !tagged.is_tag_whole {
                let name = group.ok().and_then(|group| self.found.name_of(&group).ok());
                if name.is_some_and(|name| self.found.name(key) == Some(&name)) {
                    return Err(Error::damaged("a key's rows came under a damaged tag"));
                }
                continue;
            }
            let group = group.map_err(Error::damaged)?;
            if !group.is_whole() && group.count <= self.room {
                return Err(Error::damaged(
                    "a key's rows are longer than the index promised",
                ));
            }
            self.found.keep(key, &group)?;
        }
        Ok(())
    }

    /// Keeps the groups of a segment that came whole.
    fn read_pages(
        &mut self,
        segment: &Segment,
        runs: &[&[Bytes]],
        keys: &HashMap<Vec<u8>, usize>,
    ) -> Result<(), Error> {
        let (mut stream, mut failure) = (Stream::new(segment, usize::MAX), None);
        for (run, tiles) in runs.iter().enumerate() {
            let each = |bytes: &[u8]| {
                let group = Group::take(&mut &*bytes)?;
                let kept = self.found.name_of(&group).and_then(|name| {
                    keys.get(&*name)
                        .map_or(Ok(()), |&key| self.found.keep(key, &group))
                });
                failure = failure.take().or(kept.err());
                Ok(())
            };
            stream.run(run, tiles, each).map_err(Error::damaged)?;
        }
        failure.map_or(Ok(()), Err)
    }
}

impl Chosen for Batching {
    fn start(mut self: Box<Self>, keys: QueryKeys) -> Result<Started, Error> {
        let keys = (!self.schedule.parts.is_empty())
            .then(|| keys.for_query(false))
            .transpose()?;
        self.secret = keys.map(|keys| keys.secret.clone());
        Started::new(NAME, (&self.head.clone(), self.ask()?), keys, self)
    }
}

impl Rounds for Batching {
    fn expected_bytes(&self) -> usize {
        match self.turn() {
            Turn::Evaluate(_) => hushql_seal::evaluation_bytes(ROUND_KEYS),
            Turn::Salts(parts) => parts.len() * BUCKETS,
            Turn::Words(parts, _) => {
                self.schedule.parts[parts]
                    .iter()
                    .map(Part::ciphertexts)
                    .sum::<usize>()
                    * Kind::Reply.bytes()
            }
            Turn::Pages(segment, run) => {
                let shape = Shape::of(&self.found.keyed.index.segments[segment]);
                2 * shape.page_words * shape.pages_in(run)
            }
        }
    }

    fn answer(&mut self, step: Step) -> Result<Step, Error> {
        if self.answers.len() + 1 >= self.schedule.turns.len() {
            return Err(Error::out_of_turn());
        }
        self.take(step)?;
        Step::new(&(), self.ask()?).map_err(Error::encryption)
    }

    fn progress(&self, fraction: f64) -> f64 {
        (self.answers.len() as f64 + fraction) / self.schedule.turns.len() as f64
    }
}

impl Asking for Batching {
    fn read(mut self: Box<Self>, Reply { step, stats }: Reply) -> Result<Answer, Error> {
        self.take(step)?;
        let (turns, answers) = (
            std::mem::take(&mut self.schedule.turns),
            std::mem::take(&mut self.answers),
        );
        if answers.len() != turns.len() {
            return Err(Error::out_of_turn());
        }
        let mut runs = vec![Vec::new(); self.head.triples.len()];
        for (turn, answer) in turns.into_iter().zip(&answers) {
            match turn {
                Turn::Words(parts, round) => {
                    let mut rest = &answer[..];
                    for part in parts {
                        self.read_words(
                            part,
                            round,
                            rest.split_off(..self.schedule.parts[part].ciphertexts())
                                .unwrap_or_default(),
                        )?;
                    }
                }
                Turn::Pages(segment, _) => runs[segment].push(&answer[..]),
                Turn::Evaluate(_) | Turn::Salts(_) => {}
            }
        }
        if runs.iter().any(|runs| !runs.is_empty()) {
            let keys = (0..self.found.keyed.count())
                .filter_map(|key| Some((self.found.name(key)?.to_vec(), key)))
                .collect();
            for (segment, runs) in self.found.keyed.index.segments.clone().iter().zip(runs) {
                self.read_pages(segment, &runs, &keys)?;
            }
        }
        self.found.answer(Plan::Batch, stats)
    }
}
