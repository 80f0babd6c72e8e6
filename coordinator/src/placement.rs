//! Which worker gets which spans: rendezvous hashing with a load cap.
//!
//! Hashing sends a span to the same worker from one query to the next, and from any coordinator,
//! so caches stay warm. The cap keeps one worker from holding up the rest.

use std::cmp::Reverse;

use hushql_common::limits::MAX_TASKS;
use hushql_common::wire::{Failure, Span};

/// The spans that one worker has for a query.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Assignment {
    /// An index into the workers' names.
    pub(crate) worker: usize,
    /// In order, and never empty.
    pub(crate) spans: Vec<Span>,
}

/// Gives each span to one worker. Assignments are ordered by their first spans.
pub(crate) fn place(
    table: &str,
    spans: &[Span],
    workers: &[&str],
) -> Result<Vec<Assignment>, Failure> {
    let workers = &workers[..workers.len().min(MAX_TASKS)];
    let even_share = Span::total(spans) / workers.len().max(1) as u64;
    let cap = even_share + even_share / 20;
    let mut loads = vec![0; workers.len()];
    let mut assignments: Vec<_> = (0..workers.len())
        .map(|worker| Assignment {
            worker,
            spans: Vec::new(),
        })
        .collect();

    let mut largest_first = spans.to_vec();
    largest_first.sort_by_key(|span| Reverse(span.count));
    for span in largest_first {
        // Workers that stay under the cap tie on the first key, and the hash decides among them.
        let worker = (0..workers.len())
            .min_by_key(|&w| {
                (
                    (loads[w] + span.count).max(cap),
                    rank(table, span, workers[w]),
                )
            })
            .ok_or_else(|| Failure::unavailable("no worker is available"))?;
        loads[worker] += span.count;
        assignments[worker].spans.push(span);
    }

    assignments.retain(|assignment| !assignment.spans.is_empty());
    for assignment in &mut assignments {
        assignment.spans.sort_by_key(|span| span.first);
    }
    assignments.sort_by_key(|assignment| assignment.spans[0].first);
    Ok(assignments)
}

/// The version is left out, so that appending to a table does not reshuffle it.
fn rank(table: &str, span: Span, worker: &str) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(table.as_bytes())
        .update(&span.first.to_le_bytes())
        .update(worker.as_bytes());
    hasher.finalize().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const WORKERS: [&str; 5] = ["a", "b", "c", "d", "e"];

    fn spans(count: u64) -> Vec<Span> {
        (0..count)
            .map(|i| Span {
                first: i * 100,
                count: 100,
            })
            .collect()
    }

    fn owners(count: u64, workers: &[&'static str]) -> Vec<(u64, &'static str)> {
        let mut owners = Vec::new();
        for Assignment { worker, spans } in place("t", &spans(count), workers).unwrap() {
            owners.extend(spans.iter().map(|span| (span.first / 100, workers[worker])));
        }
        owners.sort();
        owners
    }

    #[test]
    fn every_span_is_placed_once_and_evenly() {
        for count in 0..40 {
            for workers in 1..=WORKERS.len() {
                assert!(
                    owners(count, &WORKERS[..workers])
                        .iter()
                        .map(|owner| owner.0)
                        .eq(0..count)
                );
                let placed = place("t", &spans(count), &WORKERS[..workers]).unwrap();
                assert_eq!(placed.len(), workers.min(count as usize));
                let most = count as usize * 21 / 20 / workers + 1;
                assert!(
                    placed
                        .iter()
                        .all(|assignment| assignment.spans.len() <= most)
                );
            }
        }
    }

    #[test]
    fn losing_a_worker_moves_few_of_the_others_spans() {
        let (before, after) = (owners(500, &WORKERS), owners(500, &WORKERS[..4]));
        let moved = before
            .iter()
            .zip(&after)
            .filter(|(old, new)| old.1 != "e" && old != new)
            .count();
        assert!(moved < 50, "{moved} spans moved");
    }

    #[test]
    fn the_order_of_workers_does_not_matter() {
        assert_eq!(owners(30, &["a", "b", "c"]), owners(30, &["c", "a", "b"]));
    }

    #[test]
    fn workers_past_the_limit_of_tasks_get_none() {
        let names: Vec<_> = (0..MAX_TASKS + 5).map(|index| index.to_string()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let placed = place("t", &spans(names.len() as u64), &names).unwrap();
        assert_eq!(placed.len(), MAX_TASKS);
    }

    #[test]
    fn spans_need_a_worker() {
        assert_eq!(
            place("t", &spans(1), &[]),
            Err(Failure::unavailable("no worker is available"))
        );
    }
}
