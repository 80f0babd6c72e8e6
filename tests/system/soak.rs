//! Eight clients keep asking while workers are killed and restarted.

use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{env, thread};

use hushql::{Client, Options};

use crate::faults::connect;
use crate::processes::Store;
use crate::support::KEYS;

const CLIENTS: usize = 8;
const ROWS: usize = 12;
const VALUES: usize = 4;
const ANSWERS_BETWEEN_KILLS: usize = 4;
/// However slow the machine, there are enough kills and enough samples of memory.
const LEAST_ANSWERS: usize = 3 * CLIENTS;

#[test]
fn every_answer_is_right_and_memory_stays_flat() {
    // Not a `HUSHQL_` variable, which the services would take for a misspelt setting.
    let seconds = env::var("SOAK_SECONDS").map_or(25, |text| text.parse().unwrap());
    let rows: String = (0..ROWS)
        .map(|id| format!("{id},{}\n", id % VALUES))
        .collect();
    let store = Store::with_table(&format!("id,k\n{rows}"), ROWS / 3);
    let mut workers: Vec<_> = (0..3).map(|_| store.worker()).collect();
    let coordinator = store.coordinator(&workers);

    let started = Instant::now();
    let (mut memory, mut kills) = (Vec::new(), 0);
    thread::scope(|scope| {
        let (answered, answers) = mpsc::channel();
        for number in 0..CLIENTS {
            let (client, answered) = (Client::new(connect(&coordinator)), answered.clone());
            scope.spawn(move || {
                for turn in number.. {
                    check_answer(&client, turn % (VALUES + 1));
                    if answered.send(()).is_err() {
                        break;
                    }
                }
            });
        }
        drop(answered);
        while started.elapsed() < Duration::from_secs(seconds) || memory.len() < LEAST_ANSWERS {
            answers.recv().unwrap();
            // The first worker is spared, so that a leak in it would add up.
            memory.push([&coordinator, &workers[0]].map(|service| service.resident_mib()));
            if memory.len() % ANSWERS_BETWEEN_KILLS == 0 {
                let victim = &mut workers[1 + kills % 2];
                victim.kill();
                *victim = store.worker_at(&victim.address);
                kills += 1;
            }
        }
    });

    let redone = coordinator.logged("task redone").len();
    let (answers, elapsed) = (memory.len(), started.elapsed());
    println!("{answers} answers sampled, {kills} kills, {redone} tasks redone, in {elapsed:.0?}");
    assert!(redone > 0);
    for (index, name) in ["coordinator", "worker"].into_iter().enumerate() {
        let peak = |third: usize| {
            let samples = &memory[third * answers / 3..(third + 1) * answers / 3];
            samples.iter().map(|sample| sample[index]).max().unwrap()
        };
        let peaks = [0, 1, 2].map(peak);
        println!("{name}: peak resident MiB in each third of the run: {peaks:?}");
        // The allocator keeps some of what is freed, and more after a busier moment.
        let earlier = peaks[0].max(peaks[1]);
        assert!(peaks[2] <= earlier + earlier / 4 + 32, "{name}: {peaks:?}");
    }
}

fn check_answer(client: &Client, value: usize) {
    let sql = format!("SELECT id FROM t WHERE k = {value}");
    let options = Options::default().max_rows((ROWS / VALUES) as u64);
    let answer = client.prepare(&sql, &options).unwrap().run(&KEYS).unwrap();
    let matching = (0..ROWS).filter(|id| id % VALUES == value);
    let expected: Vec<_> = matching.map(|id| [id.to_string()]).collect();
    assert_eq!(answer.rows, expected, "{sql}");
}
