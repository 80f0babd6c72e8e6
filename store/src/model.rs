//! Random commands at once, over files that fail, lie and stop answering. After each round, every
//! version is explained by one command, and the table has the rows that those give.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures::future::join_all;
use object_store::path::Path;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::backend::{Attempt, Backend, Files, Listed, Listing, Setback};
use crate::layout::TableFolder;
use crate::{LoadMode, LoadOptions, ShardCache, Store, StoreError, VacuumOptions};

#[derive(Default)]
struct Disk {
    files: BTreeMap<Path, (Bytes, SystemTime)>,
    /// What was deleted, for the oracle.
    deleted: BTreeMap<Path, Bytes>,
    faults: usize,
    listings: usize,
    written: usize,
}

/// One process's way to the disk.
struct Link {
    disk: Arc<Mutex<Disk>>,
    /// `None` once the process is dead.
    rng: Mutex<Option<StdRng>>,
    /// The chance of a fault in each call.
    chance: f64,
    is_oracle: bool,
}

impl Link {
    /// `lie` is what the call may claim although it has been carried out.
    fn call<'a, T: Send + 'a>(
        &'a self,
        lie: Option<T>,
        work: impl FnOnce(&mut Disk) -> Result<T, StoreError> + Send + 'a,
    ) -> Attempt<'a, T> {
        Box::pin(async move {
            let draw = |rng: &mut StdRng| {
                (
                    rng.random_range(0..9),
                    rng.random_bool(self.chance).then(|| rng.random_range(0..7)),
                )
            };
            let failure = || StoreError::io("reach", "a file", "a fault");
            let (delay, fault) = self
                .rng
                .lock()
                .unwrap()
                .as_mut()
                .map(draw)
                .ok_or_else(failure)?;
            tokio::time::sleep(Duration::from_millis(delay)).await;
            let mut disk = self.disk.lock().unwrap();
            disk.faults += usize::from(fault.is_some());
            // An odd fault comes after the work, and an even one before it.
            let done = fault
                .is_none_or(|fault| fault % 2 == 1 || fault == 6)
                .then(|| work(&mut disk));
            match (fault, done, lie) {
                (None, Some(done), _) => Ok(done?),
                (Some(6), _, Some(lie)) => Ok(lie),
                (Some(0 | 1 | 6), ..) => Err(Setback::Passing(failure())),
                (Some(2 | 3), ..) => Err(Setback::Lasting(failure())),
                _ => {
                    self.rng.lock().unwrap().take();
                    Err(Setback::Lasting(failure()))
                }
            }
        })
    }
}

impl Files for Link {
    fn read<'a>(&'a self, path: &'a Path, _: u64) -> Attempt<'a, Bytes> {
        self.call(None, move |disk| {
            let kept = disk.deleted.get(path).filter(|_| self.is_oracle);
            let found = disk.files.get(path).map(|(content, _)| content).or(kept);
            found
                .cloned()
                .ok_or_else(|| StoreError::Missing(path.to_string()))
        })
    }

    fn create<'a>(&'a self, path: &'a Path, content: Bytes) -> Attempt<'a, bool> {
        self.call(Some(false), move |disk| {
            let is_free = !disk.files.contains_key(path);
            disk.written += content.len();
            disk.files
                .entry(path.clone())
                .or_insert((content, SystemTime::now()));
            Ok(is_free)
        })
    }

    fn list<'a>(&'a self, folder: &'a Path) -> Attempt<'a, Listing> {
        self.call(None, move |disk| {
            let (mut files, mut folders) = (Vec::new(), BTreeSet::new());
            disk.listings += 1;
            for (path, (content, modified)) in &disk.files {
                match path.prefix_match(folder).map(Vec::from_iter).as_deref() {
                    Some([_]) => files.push(Listed {
                        path: path.clone(),
                        bytes: content.len() as u64,
                        modified: *modified,
                    }),
                    Some([inner, ..]) => _ = folders.insert(folder.child(inner.clone())),
                    _ => {}
                }
            }
            Ok(Listing {
                files,
                folders: folders.into_iter().collect(),
            })
        })
    }

    fn delete<'a>(&'a self, path: &'a Path) -> Attempt<'a, ()> {
        self.call(None, move |disk| {
            let removed = disk
                .files
                .remove(path)
                .map(|(content, _)| (path.clone(), content));
            disk.deleted.extend(removed);
            Ok(())
        })
    }
}

fn process(disk: &Arc<Mutex<Disk>>, seed: u64, chance: f64, is_oracle: bool) -> Store {
    let rng = Mutex::new(Some(StdRng::seed_from_u64(seed)));
    let link = Link {
        disk: disk.clone(),
        rng,
        chance,
        is_oracle,
    };
    Store::over(Backend::over(Arc::new(link))).with_patience(Duration::from_secs(seed % 2))
}

#[derive(Debug)]
enum Command {
    Load(LoadMode, Vec<String>),
    Index,
    Rollback(u64),
    Vacuum(usize),
}

impl Command {
    /// The version that it made, if it makes one.
    async fn run(&self, store: Store) -> Result<Option<u64>, StoreError> {
        let table = match self {
            Self::Load(mode, rows) => {
                let options = LoadOptions {
                    mode: *mode,
                    shard_rows: Some(5),
                    ..Default::default()
                };
                let mut load = store.load("t", &["a"], &options).await?;
                for row in rows {
                    load.push([&**row].into_iter()).await?;
                }
                load.commit().await?
            }
            Self::Index => store.add_index("t", "a").await?,
            Self::Rollback(to) => store.rollback("t", Some(*to)).await?,
            &Self::Vacuum(keep) => {
                return store
                    .vacuum(VacuumOptions {
                        keep,
                        ..Default::default()
                    })
                    .await
                    .map(|_| None);
            }
        };
        Ok(Some(table.version))
    }

    /// Its action, and the rows that it leaves after these versions.
    fn effect(&self, versions: &[Vec<String>]) -> Option<(String, Vec<String>)> {
        let last = versions.last()?.clone();
        Some(match self {
            Self::Load(LoadMode::Append, rows) => ("append".into(), [last, rows.clone()].concat()),
            Self::Load(_, rows) => ("replace".into(), rows.clone()),
            Self::Index => ("index a".into(), last),
            Self::Rollback(to) => (
                format!("rollback to {to}"),
                versions.get(*to as usize)?.clone(),
            ),
            Self::Vacuum(_) => return None,
        })
    }
}

async fn rows(store: &Store, version: u64) -> (String, Vec<String>) {
    let manifest = store
        .manifest(&TableFolder::of("t"), version)
        .await
        .unwrap();
    let table = manifest.table.unwrap();
    let part = hushql_common::wire::TablePart {
        schema: Arc::new(table.schema()),
        version,
        spans: table.spans(),
    };
    let shards = ShardCache::new(store.clone(), 0)
        .fetch(&part)
        .await
        .unwrap();
    (
        manifest.action,
        shards
            .iter()
            .flat_map(|shard| shard.cells().map(String::from))
            .collect(),
    )
}

/// Returns the number of faults.
async fn play(seed: u64) -> usize {
    let (disk, mut rng) = (Arc::default(), StdRng::seed_from_u64(seed));
    let (reader, oracle) = (process(&disk, 0, 0.0, false), process(&disk, 0, 0.0, true));
    let mut versions = vec![Vec::new()];
    for round in 0..12 {
        let mut command = |number| {
            let rows = (0..rng.random_range(1..9))
                .map(|row| format!("r{round}-{number}-{row}"))
                .collect();
            match (number, rng.random_range(0..4)) {
                (0, 0) => Command::Index,
                (0, _) => Command::Rollback(
                    rng.random_range(versions.len().saturating_sub(4)..versions.len()) as u64,
                ),
                (1, keep) => Command::Vacuum(keep / 2),
                (2, choice) if choice == 0 || versions.len() == 1 => {
                    Command::Load(LoadMode::Replace, rows)
                }
                _ => Command::Load(LoadMode::Append, rows),
            }
        };
        let commands: Vec<_> = (0..4).map(&mut command).collect();
        let running = commands.iter().map(|command| {
            let (store, delay) = (
                process(&disk, rng.random(), 0.04, false),
                rng.random_range(0..120),
            );
            async move {
                tokio::time::sleep(Duration::from_millis(delay)).await;
                command.run(store).await
            }
        });
        let mut outcomes: Vec<_> = commands.iter().zip(join_all(running).await).collect();
        let context = format!("seed {seed}, round {round}: {outcomes:?}");

        let newest = reader.newest_version("t").await.unwrap();
        for version in versions.len() as u64..=newest {
            let found = rows(&oracle, version).await;
            // A command that reports anything but a failure of the store knows what it did.
            let made_it = |(command, outcome): &(&Command, Result<_, _>)| {
                command.effect(&versions).as_ref() == Some(&found)
                    && (matches!(outcome, Ok(Some(made)) if *made == version)
                        || matches!(outcome, Err(StoreError::Io { .. })))
            };
            outcomes
                .remove(outcomes.iter().position(made_it).expect(&context))
                .1
                .ok();
            versions.push(found.1);
        }
        assert!(
            !outcomes
                .iter()
                .any(|(_, outcome)| matches!(outcome, Ok(Some(_)))),
            "{context}"
        );
        assert!(
            reader.verify(None).await.unwrap().faults.is_empty(),
            "{context}"
        );
        if newest > 0 {
            assert_eq!(
                &rows(&reader, newest).await.1,
                versions.last().unwrap(),
                "{context}"
            );
        }
        if rng.random() {
            let mut disk = disk.lock().unwrap();
            disk.files
                .values_mut()
                .for_each(|(_, modified)| *modified -= Duration::from_secs(7200));
        }
    }
    disk.lock().unwrap().faults
}

#[tokio::test(start_paused = true)]
async fn every_acknowledged_row_is_there_exactly_once() {
    let mut faults = 0;
    for seed in 0..100 {
        faults += play(seed).await;
    }
    assert!(faults >= 1000, "{faults}");
}

#[tokio::test(start_paused = true)]
async fn a_thousand_small_appends_leave_few_shards_and_queries_list_nothing() {
    let disk = Arc::default();
    let store = process(&disk, 0, 0.0, false);
    for row in 0..=1000 {
        let (mode, count) = if row == 0 {
            (LoadMode::Create, 30_000)
        } else {
            (LoadMode::Append, 1)
        };
        let mut load = store
            .load(
                "t",
                &["a"],
                &LoadOptions {
                    mode,
                    ..Default::default()
                },
            )
            .await
            .unwrap();
        for _ in 0..count {
            load.push(["a cell of some forty bytes, or near that"].into_iter())
                .await
                .unwrap();
        }
        load.commit().await.unwrap();
    }
    let table = store
        .latest(&TableFolder::of("t"))
        .await
        .unwrap()
        .table
        .unwrap();
    assert!(
        table.shards.len() <= 11 && table.spans().len() == 1,
        "{}",
        table.shards.len()
    );
    assert!(disk.lock().unwrap().written < 4 << 20);

    let (reader, listings) = (process(&disk, 0, 0.0, false), disk.lock().unwrap().listings);
    for _ in 0..5 {
        assert_eq!(reader.current("t").await.unwrap().schema.rows, 31_000);
    }
    assert_eq!(disk.lock().unwrap().listings, listings + 1);
}
