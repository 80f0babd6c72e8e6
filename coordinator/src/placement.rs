//! Which worker scans which shards: rendezvous hashing with a load cap.
//!
//! Hashing sends a shard to the same worker from one query to the next, and from any coordinator,
//! so caches stay warm. The cap keeps one worker from holding up the rest.

use std::cmp::Reverse;

use hushql_common::limits::MAX_TASKS;
use hushql_common::wire::{Failure, ShardRef};

/// The shards that one worker scans for a query.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Assignment {
    /// An index into the workers' names.
    pub(crate) worker: usize,
    /// In table order, and never empty.
    pub(crate) shards: Vec<ShardRef>,
}

/// Gives each shard to one worker. Assignments are ordered by their first rows.
pub(crate) fn place(
    table: &str,
    shards: &[ShardRef],
    workers: &[&str],
) -> Result<Vec<Assignment>, Failure> {
    let workers = &workers[..workers.len().min(MAX_TASKS)];
    let even_share =
        shards.iter().map(|shard| shard.rows).sum::<u64>() / workers.len().max(1) as u64;
    let cap = even_share + even_share / 20;
    let mut loads = vec![0; workers.len()];
    let mut assignments: Vec<_> = (0..workers.len())
        .map(|worker| Assignment {
            worker,
            shards: Vec::new(),
        })
        .collect();

    let mut largest_first = shards.to_vec();
    largest_first.sort_by_key(|shard| Reverse(shard.rows));
    for shard in largest_first {
        // Workers that stay under the cap tie on the first key, and the hash decides among them.
        let worker = (0..workers.len())
            .min_by_key(|&w| {
                (
                    (loads[w] + shard.rows).max(cap),
                    rank(table, shard, workers[w]),
                )
            })
            .ok_or_else(|| Failure::unavailable("no worker is available"))?;
        loads[worker] += shard.rows;
        assignments[worker].shards.push(shard);
    }

    assignments.retain(|assignment| !assignment.shards.is_empty());
    for assignment in &mut assignments {
        assignment.shards.sort_by_key(|shard| shard.first_row);
    }
    assignments.sort_by_key(|assignment| assignment.shards[0].first_row);
    Ok(assignments)
}

/// The version is left out, so that appending to a table does not reshuffle it.
fn rank(table: &str, shard: ShardRef, worker: &str) -> [u8; 32] {
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(table.as_bytes())
        .update(&shard.first_row.to_le_bytes())
        .update(worker.as_bytes());
    hasher.finalize().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const WORKERS: [&str; 5] = ["a", "b", "c", "d", "e"];

    fn shards(count: u64) -> Vec<ShardRef> {
        (0..count)
            .map(|i| ShardRef {
                first_row: i * 100,
                rows: 100,
            })
            .collect()
    }

    fn owners(count: u64, workers: &[&'static str]) -> Vec<(u64, &'static str)> {
        let mut owners = Vec::new();
        for Assignment { worker, shards } in place("t", &shards(count), workers).unwrap() {
            owners.extend(
                shards
                    .iter()
                    .map(|shard| (shard.first_row / 100, workers[worker])),
            );
        }
        owners.sort();
        owners
    }

    #[test]
    fn every_shard_is_placed_once_and_evenly() {
        for count in 0..40 {
            for workers in 1..=WORKERS.len() {
                assert!(
                    owners(count, &WORKERS[..workers])
                        .iter()
                        .map(|owner| owner.0)
                        .eq(0..count)
                );
                let placed = place("t", &shards(count), &WORKERS[..workers]).unwrap();
                assert_eq!(placed.len(), workers.min(count as usize));
                let most = count as usize * 21 / 20 / workers + 1;
                assert!(
                    placed
                        .iter()
                        .all(|assignment| assignment.shards.len() <= most)
                );
            }
        }
    }

    #[test]
    fn losing_a_worker_moves_few_of_the_others_shards() {
        let (before, after) = (owners(500, &WORKERS), owners(500, &WORKERS[..4]));
        let moved = before
            .iter()
            .zip(&after)
            .filter(|(old, new)| old.1 != "e" && old != new)
            .count();
        assert!(moved < 50, "{moved} shards moved");
    }

    #[test]
    fn the_order_of_workers_does_not_matter() {
        assert_eq!(owners(30, &["a", "b", "c"]), owners(30, &["c", "a", "b"]));
    }

    #[test]
    fn workers_past_the_limit_of_tasks_get_none() {
        let names: Vec<_> = (0..MAX_TASKS + 5).map(|index| index.to_string()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let placed = place("t", &shards(names.len() as u64), &names).unwrap();
        assert_eq!(placed.len(), MAX_TASKS);
    }

    #[test]
    fn shards_need_a_worker() {
        assert_eq!(
            place("t", &shards(1), &[]),
            Err(Failure::unavailable("no worker is available"))
        );
    }
}
